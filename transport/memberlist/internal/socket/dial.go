package socket

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"time"
)

// headStart is how long one address of a host is tried before the next joins in.
const headStart = 100 * time.Millisecond

// Dial connects to the first of a host's addresses that answers. There must be
// at least one. If none answers, it returns the first error.
func Dial(ctx context.Context, ips []netip.Addr, port uint16) (*Socket, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type result struct {
		conn *net.TCPConn
		err  error
	}
	results := make(chan result)
	var winner *net.TCPConn
	var failure error
	for running := 0; running > 0 || len(ips) > 0; {
		var next <-chan time.Time
		if len(ips) > 0 {
			addr := netip.AddrPortFrom(ips[0], port)
			ips = ips[1:]
			next = time.After(headStart)
			running++
			go func() {
				dialer := net.Dialer{KeepAlive: -1, Control: shareLocalPort}
				conn, err := dialer.DialContext(ctx, "tcp", addr.String())
				tcp, _ := conn.(*net.TCPConn) // nil after an error
				results <- result{tcp, err}
			}()
		}
		select {
		case <-next:
		case r := <-results:
			running--
			switch {
			case r.err != nil:
				failure = cmp.Or(failure, r.err)
			case winner == nil:
				winner = r.conn
				ips = nil
				cancel()
			default:
				_ = r.conn.Close() // it carried nothing
			}
		}
	}
	if winner == nil {
		return nil, failure
	}
	return New(winner)
}
