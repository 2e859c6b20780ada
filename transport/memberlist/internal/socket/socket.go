// Package socket gives a TCP connection writes that never block and reads that
// cost one system call. It sits below TLS, so that encrypted streams get both.
package socket

import (
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// keptBuffer is the largest write buffer that is kept for reuse.
const keptBuffer = 64 << 10

// A Socket is an ordinary connection until [Socket.Start]. From then on it may
// be read only from within [Socket.Serve], and ended only by [Socket.Abort] and
// [Socket.Finish].
type Socket struct {
	net.Conn
	raw     syscall.RawConn
	direct  direct
	started bool
	failure atomic.Pointer[error]
	flusher sync.WaitGroup // runs only while bytes are queued

	mu      sync.Mutex
	backlog []byte
	unsent  int // bytes in the backlog or in the flusher's hands
}

// New wraps conn, and closes it if that fails.
func New(conn *net.TCPConn) (*Socket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return &Socket{Conn: conn, raw: raw}, nil
}

// Start makes writes non-blocking. It must be called before the Socket is
// shared between goroutines, and be followed by [Socket.Finish].
func (s *Socket) Start() {
	s.started = true
	s.prepare()
}

// Write gives the kernel as much of p as it takes at once, and queues the rest
// without limit: callers bound the queue by asking [Socket.Unsent] first.
func (s *Socket) Write(p []byte) (int, error) {
	if !s.started {
		return s.Conn.Write(p)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.err(); err != nil {
		return 0, err
	}
	rest := p
	if s.unsent == 0 {
		// An error leaves the bytes to the flusher, which meets it again.
		rest = p[s.writeNow(p):]
	}
	if len(rest) > 0 {
		s.backlog = append(s.backlog, rest...)
		if s.unsent == 0 {
			s.flusher.Go(s.flush)
		}
		s.unsent += len(rest)
	}
	return len(p), nil
}

// Unsent returns the number of queued bytes.
func (s *Socket) Unsent() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unsent
}

// Serve calls consume whenever there may be input, until the connection fails.
// consume must read until it gets an error, and return that or one of its own.
func (s *Socket) Serve(consume func() error) error {
	err := s.serve(consume)
	if cause := s.err(); cause != nil {
		return cause
	}
	return err
}

// Abort discards the queue and makes Serve return cause. Unlike closing the
// connection it does not wait for the reader, so the reader may call it.
func (s *Socket) Abort(cause error) {
	if s.failure.CompareAndSwap(nil, &cause) {
		_ = s.SetDeadline(time.Unix(1, 0)) // fails only if already closed
	}
}

// Finish waits until the queue is written or aborted, then closes the
// connection. Serve must have returned, and no Write may follow.
func (s *Socket) Finish() {
	s.flusher.Wait()
	_ = s.Close() // nothing is left to do about a failure
}

func (s *Socket) err() error {
	if cause := s.failure.Load(); cause != nil {
		return *cause
	}
	return nil
}

// flush writes the backlog, blocking so that Write need not.
func (s *Socket) flush() {
	var batch []byte
	for {
		s.mu.Lock()
		s.unsent -= len(batch)
		if cap(batch) > keptBuffer {
			batch = nil
		}
		batch, s.backlog = s.backlog, batch[:0]
		s.mu.Unlock()

		if len(batch) == 0 {
			return
		}
		if _, err := s.Conn.Write(batch); err != nil {
			s.Abort(err)
			return
		}
	}
}
