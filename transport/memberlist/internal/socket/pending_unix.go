//go:build unix

package socket

import (
	"net"

	"golang.org/x/sys/unix"
)

// Pending reports whether a connection waits to be accepted. Accept cannot tell:
// without a free descriptor it fails either way.
func Pending(listener *net.TCPListener) (pending bool) {
	raw, err := listener.SyscallConn()
	if err != nil {
		return false
	}
	_ = raw.Control(func(fd uintptr) { // nothing waits at a closed listener
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		pending = err == nil && ready > 0
	})
	return pending
}
