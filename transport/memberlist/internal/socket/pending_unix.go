//go:build unix

package socket

import (
	"errors"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// Pending reports whether a connection waits to be accepted. Accept cannot tell:
// without a free descriptor it fails either way.
func Pending(listener *net.TCPListener) bool {
	raw, err := listener.SyscallConn()
	return err == nil && poll(raw, unix.POLLIN)
}

// Unread reports whether bytes wait for the reader.
func (s *Socket) Unread() (unread bool) {
	_ = s.raw.Control(func(fd uintptr) { // a closed connection has none
		n, _, err := unix.Recvfrom(int(fd), make([]byte, 1), unix.MSG_PEEK)
		unread = err == nil && n > 0
	})
	return unread
}

// poll reports false for a descriptor that is closed.
func poll(raw syscall.RawConn, events int16) (ready bool) {
	_ = raw.Control(func(fd uintptr) {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: events}}, 0)
		for errors.Is(err, unix.EINTR) {
			n, err = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: events}}, 0)
		}
		ready = err == nil && n > 0
	})
	return ready
}
