//go:build !unix

package socket

import "syscall"

// Without non-blocking descriptors, reads block and the flusher makes every write.
type direct struct{}

func (s *Socket) prepare() { s.direct = direct{} }

func (*Socket) writeNow([]byte) int { return 0 }

func (*Socket) serve(consume func() error) error { return consume() }

// shareLocalPort is a [net.Dialer] Control function that does nothing here.
func shareLocalPort(_, _ string, _ syscall.RawConn) error { return nil }
