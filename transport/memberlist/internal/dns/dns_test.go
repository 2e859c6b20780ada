package dns

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

// A server answers each look-up with the ip or err that it has after delay.
type server struct {
	delay   time.Duration
	ip      string
	err     error
	lookUps int
}

func (s *server) name(t *testing.T, host string) *Name {
	r := &Resolver{SlowAfter: time.Second, Go: func(f func(context.Context)) { go f(t.Context()) }}
	r.Lookup = func(ctx context.Context, _, _ string) ([]netip.Addr, error) {
		s.lookUps++
		select {
		case <-time.After(s.delay):
		case <-ctx.Done():
			return nil, &net.DNSError{IsTimeout: true}
		}
		if s.err != nil {
			return nil, s.err
		}
		return []netip.Addr{netip.MustParseAddr(s.ip)}, nil
	}
	return r.Name(host)
}

func expect(t *testing.T, n *Name, want string) {
	t.Helper()
	start := time.Now()
	ips, err := n.Resolve(t.Context())
	if got := fmt.Sprint(ips, " ", err, " after ", time.Since(start)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	synctest.Wait()
}

func TestAnswersOutlastTheServerAndFollowIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &server{ip: "192.0.2.1"}
		n := s.name(t, "b.test")
		expect(t, n, "[192.0.2.1] <nil> after 0s")

		time.Sleep(24 * time.Hour)
		s.delay = time.Hour
		expect(t, n, "[192.0.2.1] <nil> after 50ms")
		expect(t, n, "[192.0.2.1] <nil> after 0s")
		time.Sleep(time.Second)
		expect(t, n, "[192.0.2.1] cannot resolve b.test: the name server does not answer after 0s")

		time.Sleep(lookupTimeout)
		synctest.Wait()
		s.delay, s.err = 0, &net.DNSError{Err: "read udp 192.0.2.9:40123->192.0.2.53:53: read: connection refused", Server: "192.0.2.53:53"}
		expect(t, n, "[192.0.2.1] cannot resolve b.test: asking 192.0.2.53:53: connection refused after 0s")

		time.Sleep(maxPause)
		s.ip, s.err = "192.0.2.2", nil
		expect(t, n, "[192.0.2.2] <nil> after 0s")
	})
}

func TestSlowAnswerIsReportedAndThenUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := (&server{ip: "192.0.2.1", delay: 6 * time.Second}).name(t, "b.test")
		expect(t, n, "[] cannot resolve b.test: the name server does not answer after 1s")
		time.Sleep(6 * time.Second)
		expect(t, n, "[192.0.2.1] <nil> after 50ms")
	})
}

func TestLookUpsBackOffToOneASecond(t *testing.T) {
	for _, s := range []*server{{ip: "192.0.2.1"}, {err: &net.DNSError{Err: "no such host", IsNotFound: true}}} {
		synctest.Test(t, func(t *testing.T) {
			n := s.name(t, "b.test")
			for start := time.Now(); time.Since(start) < time.Minute; time.Sleep(5 * time.Millisecond) {
				_, _ = n.Resolve(t.Context())
			}
			if s.lookUps != 63 {
				t.Errorf("%d look-ups in a minute, want 60 and three early ones", s.lookUps)
			}
		})
	}
}

func TestIPAddressIsNotLookedUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		expect(t, (&server{delay: time.Hour}).name(t, "fe80::1%eth0"), "[fe80::1%eth0] <nil> after 0s")
	})
}
