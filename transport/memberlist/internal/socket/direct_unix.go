//go:build unix

package socket

import (
	"errors"
	"io"
	"os"
	"syscall"
)

// briefCall is the most bytes in a system call that counts as brief.
const briefCall = 16 << 10

// direct is the state of reads and writes made straight on the descriptor.
type direct struct {
	// Owned by the reader.
	fd      uintptr // valid only within serve
	drained bool    // the kernel had nothing more at the last read
	more    bool    // the last read filled its buffer, so the next may well be large

	// Guarded by Socket.mu. Passing these through fields lets one closure serve
	// every write.
	write   func(fd uintptr)
	out     []byte
	written int
}

// drainedError ends a round of reading. crypto/tls resumes after a temporary
// net.Error, even in the middle of a record.
type drainedError struct{}

func (drainedError) Error() string   { return "no input for now" }
func (drainedError) Timeout() bool   { return true }
func (drainedError) Temporary() bool { return true }

func (s *Socket) prepare() {
	d := &s.direct
	d.write = func(fd uintptr) {
		if n, err := sysWrite(fd, d.out); err == nil {
			d.written = n
		}
	}
}

// writeNow returns how much of p the kernel took without blocking.
func (s *Socket) writeNow(p []byte) int {
	d := &s.direct
	d.out = p
	d.written = 0
	_ = s.raw.Control(d.write) // on failure nothing is written
	d.out = nil
	return d.written
}

// serve stays inside one RawConn.Read for the life of the connection. The
// runtime forgets readiness only when such a call begins, so input that arrives
// after a short read still wakes us, and the usual second read, which only
// fetches EAGAIN, can be left out. An end of file that came with the last bytes
// is seen late: when the next write is answered by a reset.
func (s *Socket) serve(consume func() error) error {
	var result error
	err := s.raw.Read(func(fd uintptr) (done bool) {
		s.direct.fd = fd
		s.direct.drained = false
		result = consume()
		return !errors.Is(result, drainedError{})
	})
	if err != nil {
		return err
	}
	return result
}

// Read never blocks once the Socket is started.
func (s *Socket) Read(p []byte) (int, error) {
	if !s.started {
		return s.Conn.Read(p)
	}
	d := &s.direct
	if err := s.err(); err != nil {
		return 0, err
	}
	if !d.more {
		p = p[:min(len(p), briefCall)]
	}
	for !d.drained {
		n, err := sysRead(d.fd, p)
		switch {
		case err == nil && n == 0:
			return 0, io.EOF
		case err == nil:
			d.drained = n < len(p)
			d.more = n == len(p)
			return n, nil
		case errors.Is(err, syscall.EAGAIN):
			d.drained = true
		case !errors.Is(err, syscall.EINTR):
			return 0, os.NewSyscallError("read", err)
		}
	}
	return 0, drainedError{}
}

// shareLocalPort is a [net.Dialer] Control function. The port that the kernel
// picks for a dialled connection may be that of a member which is down; without
// this, the member could not listen there again until a minute after it closed.
func shareLocalPort(_, _ string, raw syscall.RawConn) error {
	return raw.Control(func(fd uintptr) {
		_ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) // dialling works without it
	})
}
