//go:build unix

package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"sync"
	"syscall"
)

const errNobodyListens = syscall.ECONNREFUSED

// Listen opens a Unix socket for this user alone, in place of a stale one.
// Closing the listener removes the socket.
//
// Agents exclude each other through the file path+".lock". It is never removed,
// because two agents could then lock different files of that name.
func Listen(ctx context.Context, path string) (net.Listener, error) {
	if err := checkPath(path); err != nil {
		return nil, err
	}
	lockFile, err := os.OpenFile(path+".lock", os.O_RDWR|os.O_CREATE|syscall.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, fmt.Errorf("socket %s: %w", path, err)
	}
	listener, err := listenExclusively(ctx, path, lockFile)
	if err != nil {
		_ = lockFile.Close()
		return nil, err
	}
	return &ownedListener{Listener: listener, close: sync.OnceValue(func() error {
		return cmp.Or(os.Remove(path), listener.Close(), lockFile.Close())
	})}, nil
}

type ownedListener struct {
	net.Listener
	close func() error
}

func (l *ownedListener) Close() error { return l.close() }

func listenExclusively(ctx context.Context, path string, lockFile *os.File) (net.Listener, error) {
	if err := syscall.Flock(int(lockFile.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, fmt.Errorf("socket %s is in use by another agent", path)
	} else if err != nil {
		return nil, fmt.Errorf("lock %s: %w", lockFile.Name(), err)
	}
	if err := removeStale(ctx, path); err != nil {
		return nil, err
	}
	listener, err := listenPrivately(path)
	if err != nil {
		return nil, fmt.Errorf("socket %s: %w", path, err)
	}
	return listener, nil
}

// listenPrivately sets the mode between bind and listen, when nobody can connect.
func listenPrivately(path string) (net.Listener, error) {
	const backlog = 4096
	fd, err := syscall.Socket(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), path)
	defer func() { _ = file.Close() }()
	if err := syscall.Bind(fd, &syscall.SockaddrUnix{Name: path}); err != nil {
		return nil, err
	}
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, err
	}
	if err := syscall.Listen(fd, backlog); err != nil {
		return nil, err
	}
	return net.FileListener(file)
}

// checkDescriptors turns a client away before clients take the descriptors that the
// node needs for its peers and its state file. The system hands out the lowest
// free number, so the client's own tells how many are in use.
func checkDescriptors(client net.Conn) error {
	socket, ok := client.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	var inUse int
	var rlimit syscall.Rlimit
	if err := raw.Control(func(fd uintptr) { inUse = int(fd) }); err != nil {
		return err
	}
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &rlimit); err != nil {
		return err
	}
	limit := int(min(rlimit.Cur, math.MaxInt32))
	if reserve := max(limit/8, 8); inUse >= limit-reserve {
		return fmt.Errorf("the agent has %w: it keeps the last %d of its %d for the cluster; raise its limit (ulimit -n, LimitNOFILE)",
			syscall.EMFILE, reserve, limit)
	}
	return nil
}
