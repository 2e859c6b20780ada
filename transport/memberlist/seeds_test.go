package memberlist

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

func newGuestName() string { return fmt.Sprintf("%s%016x", transport.GuestPrefix, rand.Uint64()) }

func join(t testing.TB, c Config, seeds []string, adjust ...func(*endpoint)) *process {
	t.Helper()
	return start(t, c, append(adjust, func(e *endpoint) { check(t, e.Join(newGuestName(), seeds)) })...)
}

// reachViaSeeds repeats a new frame to the seeds until the given member has it.
func (p *process) reachViaSeeds(to *process) {
	p.t.Helper()
	frame := fmt.Sprint(rand.Uint64())
	eventually(p.t, "a frame for any seed reaches "+to.name(), func() bool {
		p.Send("", transport.Control, []byte(frame))
		return to.got(p.name(), frame)
	})
}

// awaitSeedHint repeats a frame to the seeds until a hint has the given text.
func (p *process) awaitSeedHint(text string) {
	p.t.Helper()
	eventually(p.t, "the guest is told "+text, func() bool {
		p.Send("", transport.Control, []byte("x"))
		return p.hinted("", text)
	})
}

// named puts a DNS name in place of an address's host.
func named(addr string) string { return fmt.Sprintf("locks.test:%d", addrbook.Port(addr)) }

func TestJoinChecksItsArguments(t *testing.T) {
	for _, test := range []struct {
		config Config
		seed   string
		want   string
	}{
		{Config{}, "localhost:7001", ""},
		{Config{Insecure: true}, "locks.test:7001", ""},
		{Config{Secrets: [][]byte{secret("s")}}, "locks.test:7001", ""},
		{Config{}, "locks.test:7001", `join address "locks.test:7001": not a loopback address: set Secrets`},
		{Config{}, "localhost", `join address "localhost": want host:port`},
		{Config{}, ":7001", `join address ":7001": want the host of a member`},
		{Config{Name: "a", Addrs: map[string]string{"a": "127.0.0.1:7001"}}, "localhost:7001", `the transport of member "a"`},
	} {
		made, err := New(test.config)
		check(t, err)
		err = made.(transport.Joiner).Join(newGuestName(), []string{test.seed})
		wrongText := err != nil && !strings.HasPrefix(err.Error(), test.want)
		if (err == nil) != (test.want == "") || wrongText {
			t.Errorf("%s gave %v, want %q", test.seed, err, test.want)
		}
		if _, exposed := errors.AsType[*address.ExposedError](err); exposed != strings.Contains(test.want, "loopback") {
			t.Errorf("%s gave a %T", test.seed, err)
		}
	}
	made, err := New(Config{})
	check(t, err)
	if err := made.Open(&process{}); err == nil || !strings.Contains(err.Error(), "needs Join") {
		t.Errorf("Open without Join gave %v", err)
	}
}

func TestEachFailureToJoinHasItsReason(t *testing.T) {
	s, other := [][]byte{secret("s")}, [][]byte{secret("o")}
	noVerdict := func(e *endpoint) {
		e.handshaker.Judge = func(string) handshake.Verdict { return handshake.NoVerdict }
	}
	for name, test := range map[string]struct {
		member, guest Config
		adjust        func(*endpoint)
		want          string
	}{
		"wrong secret":    {Config{Secrets: s}, Config{Secrets: other}, nil, "the peer's first secret is not among this node's"},
		"retired secret":  {Config{Secrets: s}, Config{Secrets: append(other, s...)}, nil, "this node's first secret is not among the peer's"},
		"no secret":       {Config{Secrets: s}, Config{}, nil, "the peer has secrets and this node has none"},
		"needless secret": {Config{}, Config{Secrets: s}, nil, "this node has secrets and the peer has none"},
		"wrong cluster":   {Config{Cluster: "x"}, Config{Cluster: "y"}, nil, `the other end belongs to cluster "x", not "y"`},
		"first release":   {Config{}, Config{}, noVerdict, `member "a" runs an older release`},
		"full":            {Config{}, Config{}, func(e *endpoint) { e.peers.guestLimit = 0 }, `member "a" has too many guests`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			addrs := freeAddrs(t, "a")
			test.member.Name, test.member.Addrs = "a", addrs
			if test.adjust == nil {
				test.adjust = func(*endpoint) {}
			}
			a := start(t, test.member, test.adjust)
			guest := join(t, test.guest, []string{testport.Addr(t), addrs["a"]})
			guest.awaitSeedHint("cannot join at " + addrs["a"] + ": " + test.want)
			eventually(t, "there is one warning", func() bool { return guest.warned("cannot join") == 1 })
			if frames, hints, _ := a.record(); len(frames)+len(hints)+len(a.peers.all()) > 0 {
				t.Errorf("the member took in the guest: frames %q, hints %q", frames, hints)
			}
		})
	}
}

func TestSeedsThatDoNotAnswerAreNamedUntilOneDoes(t *testing.T) {
	t.Parallel()
	addrs, names := freeAddrs(t, "a"), newNameServer()
	names.set(notFound)
	mute, err := net.Listen("tcp", testport.Addr(t))
	check(t, err)
	defer func() { check(t, mute.Close()) }()

	guest := join(t, Config{Insecure: true, Timeout: shortTimeout}, []string{named(addrs["a"]), mute.Addr().String()}, names.serve)
	guest.awaitSeedHint(fmt.Sprintf("cannot resolve locks.test: no such host; no member reached at %s: no answer", mute.Addr()))
	names.set(resolvesTo("127.0.0.1"))
	guest.awaitSeedHint("no member reached at " + named(addrs["a"]) + " (127.0.0.1): connect")
	guest.reachViaSeeds(start(t, Config{Name: "a", Addrs: addrs}))
	eventually(t, "the reason is withdrawn", func() bool { return guest.hinted("", "<nil>") })
}

func TestFrameWaitsForTheFirstSeed(t *testing.T) {
	addrs := freeAddrs(t, "a")
	guest := join(t, Config{Timeout: patience}, []string{addrs["a"]})
	guest.Send("", transport.Control, []byte("once"))
	a := start(t, Config{Name: "a", Addrs: addrs})
	eventually(t, "the frame arrives", func() bool { return a.got(guest.name(), "once") })
}

func TestGuestKeepsToItsFirstCluster(t *testing.T) {
	addrs := freeAddrs(t, "a")
	a := start(t, Config{Cluster: "x", Name: "a", Addrs: addrs})
	guest := join(t, Config{}, []string{addrs["a"]})
	guest.reachViaSeeds(a)
	a.stop()
	a = start(t, Config{Cluster: "y", Name: "a", Addrs: addrs})
	guest.awaitSeedHint(`belongs to cluster "y", not "x"`)
	if frames, _, _ := a.record(); len(frames) > 0 {
		t.Errorf("the other cluster got %q", frames)
	}
}

func TestSeedIsTheFallbackForAnAddressThatGuestsCannotReach(t *testing.T) {
	addrs, forwarded := freeAddrs(t, "a"), testport.Addr(t)
	a := start(t, Config{Name: "a", Addrs: addrs, Listen: forwarded})
	guest := join(t, Config{Timeout: time.Minute}, []string{forwarded})
	guest.reachViaSeeds(a)
	guest.SetPeers(addrs)
	guest.reach(a)
	guest.hangUp(a)
	guest.reach(a)
}

func TestOneAddressOfASeedIsEnough(t *testing.T) {
	addrs, names := freeAddrs(t, "a"), newNameServer()
	names.set(resolvesTo("::1", "127.0.0.1"))
	a := start(t, Config{Name: "a", Addrs: addrs})
	guest := join(t, Config{Insecure: true, Timeout: patience}, []string{named(addrs["a"])}, names.serve)
	guest.reachViaSeeds(a)
	if guest.hinted("", "no member") {
		t.Error("the other address was reported as a failure")
	}
}
