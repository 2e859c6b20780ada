package agent

import (
	"context"
	"net"

	"golang.org/x/sys/windows"
)

const errNobodyListens = windows.WSAECONNREFUSED

// Listen opens a Unix socket in place of a stale one. It has the permissions of
// its directory. Closing the listener removes the socket.
func Listen(ctx context.Context, path string) (net.Listener, error) {
	if err := checkPath(path); err != nil {
		return nil, err
	}
	if err := removeStale(ctx, path); err != nil {
		return nil, err
	}
	return new(net.ListenConfig).Listen(ctx, "unix", path)
}

// checkDescriptors has no limit to check on this system.
func checkDescriptors(net.Conn) error { return nil }
