package dialler

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/dns"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
)

const guestName = "\xff0123456789abcdef"

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// newDialler returns a Dialler whose attempts run on the caller's goroutine.
func newDialler(t *testing.T, name string) *Dialler {
	return New(t.Context(), Config{
		Handshaker:       &handshake.Handshaker{Self: handshake.Hello{From: name}},
		Guest:            handshake.IsGuest(name),
		Timeout:          time.Minute,
		HandshakeTimeout: 5 * time.Minute,
		Tick:             time.Second,
		MaxHandshakes:    1,
		Go:               func(attempt func()) { attempt() },
		Spares:           new(reserve.Reserve),
		Diagnose:         func([]netip.Addr) error { return nil },
	})
}

// listenAsA answers one connection as member "a", and returns the address.
func listenAsA(t *testing.T) *addrbook.Addr {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	a := handshake.Handshaker{Self: handshake.Hello{From: "a"}}
	a.Judge = func(string) handshake.Verdict { return handshake.Welcome }
	var answering sync.WaitGroup
	answering.Go(func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		if a.AnswerGreeting(conn) == nil {
			_, _ = a.AnswerHello(conn) // the test judges the dialler's side
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		answering.Wait()
	})
	return addrbook.NewAddr(new(dns.Resolver), listener.Addr().String())
}

func TestOutcomeOfAnAttempt(t *testing.T) {
	const refusal = `the address belongs to member "a", not "c"`
	for name, test := range map[string]struct {
		from, to string
		streams  Streams
		want     string // who answered, or the failure; empty if the goal is told nothing
		backsOff bool
	}{
		"member":           {from: "b", to: "a", want: "a"},
		"guest":            {from: guestName, to: "a", want: "a"},
		"guest at a seed":  {from: guestName, want: "a"},
		"guest, replacing": {from: guestName, to: "a", streams: Streams{Any: true, BackingOff: true}, want: "a"},
		"stream resumed":   {from: "b", to: "a", streams: Streams{Any: true, Healthy: true}},
		"member refused":   {from: "b", to: "c", want: refusal},
		"guest refused":    {from: guestName, to: "c", want: refusal, backsOff: true},
	} {
		t.Run(name, func(t *testing.T) {
			var got string
			target := newDialler(t, test.from).NewTarget(listenAsA(t), Goal{
				Member:  test.to,
				Streams: func() Streams { return test.streams },
				Failed:  func(err error) { got = err.Error() },
				Connected: func(c handshake.Connection) {
					got = c.Hello.From
					_ = c.Socket.Close()
				},
			})
			target.Start(t.Context())
			if got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
			target.SkipInterval()
			if target.Due() == test.backsOff {
				t.Errorf("Due is %v afterwards", target.Due())
			}
		})
	}
}

func TestAttemptsOverlapAtThePaceOfTheirTarget(t *testing.T) {
	for name, test := range map[string]struct {
		from, to string
		want     time.Duration // zero for never
	}{
		"member": {"b", "a", Interval},
		"guest":  {guestName, "a", time.Minute / 2},
		"seed":   {guestName, "", 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := newDialler(t, test.from)
			d.Go = func(func()) {} // the attempt hangs
			target := d.NewTarget(addrbook.NewAddr(new(dns.Resolver), "127.0.0.1:7001"), Goal{Member: test.to})
			target.Start(t.Context())
			time.Sleep(cmp.Or(test.want, time.Hour) - time.Nanosecond)
			early := target.Due()
			time.Sleep(time.Nanosecond)
			if early || target.Due() != (test.want > 0) {
				t.Errorf("%s: the next attempt is not due after exactly %v", name, test.want)
			}
		})
	}
}

func TestRoundsSlowDownAndCanBeWoken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		wake := make(chan struct{}, 1)
		var rounds []string
		newDialler(t, "b").Repeat(wake, func(woken bool) (time.Duration, bool) {
			rounds = append(rounds, fmt.Sprint(time.Since(began), " ", woken))
			if len(rounds) == 3 {
				wake <- struct{}{}
			}
			return time.Duration(len(rounds)-1) * eagerPeriod, len(rounds) < 4
		})
		if want := []string{"0s false", "20ms false", "170ms false", "170ms true"}; !slices.Equal(rounds, want) {
			t.Errorf("the rounds were %q, want %q", rounds, want)
		}
	})
}

func TestGuestDoesNotDialWhereItHasAHandshakeUnderWay(t *testing.T) {
	d, at := newDialler(t, guestName), netip.MustParseAddrPort("127.0.0.1:7001")
	due := func(purpose handshake.Purpose) bool {
		return d.NewTarget(addrbook.NewAddr(new(dns.Resolver), at.String()), Goal{Member: "a", Purpose: purpose}).Due()
	}
	d.handshakes.Store(destination{at, handshake.Data}, true)
	if due(handshake.Data) || !due(handshake.Control) {
		t.Errorf("due on that lane: %v; on the other: %v", due(handshake.Data), due(handshake.Control))
	}
}
