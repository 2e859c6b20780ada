package memberlist

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/rotation"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

// secretsOf returns a secret for each letter.
func secretsOf(letters string) (secrets [][]byte) {
	for letter := range strings.SplitSeq(letters, "") {
		secrets = append(secrets, secret(letter))
	}
	return secrets
}

func (p *process) setSecrets(letters string) {
	p.t.Helper()
	check(p.t, p.SetSecrets(secretsOf(letters)))
}

// awaitMatch waits until a connected peer's secrets are seen as want.
func (p *process) awaitMatch(peer string, want rotation.Match) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("%q sees %q as %+v", p.name(), peer, want), func() bool {
		_, differing := p.CompareSecrets()
		got, differs := differing[peer]
		if !differs {
			return want.Agrees() && len(p.streams(peer, transport.Control))+len(p.streams(peer, transport.Data)) > 0
		}
		return fmt.Sprint(got) == fmt.Sprint(want)
	})
}

// withMemberAndGuest runs a test on member a and a connected peer of each kind. Both
// have the secret "o".
func withMemberAndGuest(t *testing.T, timeout time.Duration, test func(t *testing.T, a, peer *process)) {
	t.Parallel()
	for _, kind := range []string{"member", "guest"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			addrs := freeAddrs(t, "a", "b")
			a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secretsOf("o"), Timeout: timeout})
			var peer *process
			if kind == "member" {
				peer = start(t, Config{Name: "b", Addrs: addrs, Secrets: secretsOf("o"), Timeout: timeout})
			} else {
				peer = join(t, Config{Secrets: secretsOf("o"), Timeout: timeout}, []string{addrs["a"]})
				peer.reachViaSeeds(a)
			}
			peer.reach(a)
			test(t, a, peer)
		})
	}
}

func TestRotationKeepsStreamsAndShowsEachStep(t *testing.T) {
	// With ticks this far apart, neither end asks the other to dial a second stream.
	withMemberAndGuest(t, time.Minute, func(t *testing.T, a, peer *process) {
		before := peer.streams("a", transport.Data)
		for _, step := range []struct {
			secrets       string
			behind, ahead rotation.Match
		}{
			{"on", rotation.Match{Uses: 1, Lacks: []int{2}}, rotation.Match{Uses: 1, Extra: 1}},
			{"no", rotation.Match{Uses: 2}, rotation.Match{Uses: 2}},
			{"n", rotation.Match{Uses: 1, Extra: 1}, rotation.Match{Uses: 1, Lacks: []int{2}}},
		} {
			a.setSecrets(step.secrets)
			a.awaitMatch(peer.name(), step.behind)
			peer.awaitMatch("a", step.ahead)
			peer.setSecrets(step.secrets)
			a.awaitMatch(peer.name(), rotation.Match{Uses: 1})
			peer.awaitMatch("a", rotation.Match{Uses: 1})
		}
		a.reach(peer)
		if !slices.Equal(before, peer.streams("a", transport.Data)) || a.hinted(peer.name(), "lost") {
			t.Error("a stream was replaced")
		}
		peer.hangUp(a)
		peer.reach(a)
	})
}

func TestPeerWithARemainingSecretKeepsItsStreams(t *testing.T) {
	withMemberAndGuest(t, time.Minute, func(t *testing.T, a, peer *process) {
		peer.setSecrets("on")
		a.awaitMatch(peer.name(), rotation.Match{Uses: 1, Extra: 1})
		peer.reach(a) // on both lanes, behind the proofs
		a.setSecrets("n")
		a.awaitMatch(peer.name(), rotation.Match{Extra: 1})
		a.reach(peer)
		peer.reach(a)
	})
}

func TestWithdrawnSecretEndsItsStreamsUntilThePeerHasAnother(t *testing.T) {
	withMemberAndGuest(t, defaultTimeout, func(t *testing.T, a, peer *process) {
		a.setSecrets("n")
		eventually(t, "the peer is refused", func() bool {
			peer.Send("a", transport.Control, []byte("late"))
			peer.Send("a", transport.Data, []byte("late"))
			return peer.hinted("a", "first secret is not among") && len(a.streams(peer.name(), transport.Data)) == 0
		})
		if a.got(peer.name(), "late") {
			t.Error("a frame came in under the withdrawn secret")
		}
		peer.setSecrets("n")
		peer.reach(a)
	})
}

func TestOlderReleaseIsJudgedByItsCertificate(t *testing.T) {
	a := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a", "b"), Secrets: secretsOf("o"), Timeout: patience})
	conn := impersonate(t, a)
	a.awaitMatch("b", rotation.Match{Uses: 1, Partial: true})
	a.setSecrets("no")
	a.awaitMatch("b", rotation.Match{Uses: 2, Partial: true})
	a.Send("b", transport.Data, []byte("x"))
	first := make([]byte, headerSize+1)
	_, err := conn.Read(first)
	check(t, err)
	if !slices.Equal(first, appendFrame(nil, []byte("x"))) {
		t.Errorf("the older release was sent %q", first)
	}
	a.setSecrets("n")
	expectHangUp(t, conn)
}

// A heldConn calls before ahead of each write.
type heldConn struct {
	net.Conn
	before func()
}

func (c heldConn) Write(p []byte) (int, error) {
	c.before()
	return c.Conn.Write(p)
}

func TestSecretWithdrawnDuringAHandshakeAdmitsNobody(t *testing.T) {
	a := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a", "b"), Secrets: secretsOf("o"), Timeout: patience})
	b := handshake.Handshaker{Self: handshake.Hello{From: "b", Extended: true}}
	b.Keys.Store(a.handshaker.Keys.Load())
	conn, writes := dial(t, a.listen), 0
	check(t, b.Greet(conn))
	c, err := b.SendHello(heldConn{conn, func() {
		writes++
		if writes == 2 { // a has answered under the old secret
			a.setSecrets("n")
		}
	}}, "a", handshake.Data, nil)
	check(t, err)
	_, _ = c.Conn.Write(appendFrame(nil, []byte("late"))) // a may have hung up
	expectHangUp(t, c.Conn)
	if a.got("b", "late") {
		t.Error("a frame came in under the withdrawn secret")
	}
}

func TestNewSecretsReachGossip(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secretsOf("o")})
	a.setSecrets("n")
	b := start(t, Config{Name: "b", Addrs: addrs, Secrets: secretsOf("n")})
	b.reach(a)
	eventually(t, "gossip has found b", func() bool { return len(a.reportedAddrs("b")) > 0 })
}

func TestWhiteSpaceAroundARefusedSecretGetsAHint(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a")
	start(t, Config{Name: "a", Addrs: addrs, Secrets: secretsOf("s")})
	for _, padded := range []string{string(secret("s")) + "\n", " " + string(secret("s"))} {
		guest := join(t, Config{Secrets: [][]byte{secret("o"), []byte(padded)}}, []string{addrs["a"]})
		guest.awaitSeedHint("secret 2 of this node begins or ends in white space")
	}
	guest := join(t, Config{Secrets: [][]byte{append(secret("\xff"), '\n')}}, []string{addrs["a"]})
	guest.awaitSeedHint("first secret")
	if guest.hinted("", "white space") {
		t.Error("random bytes were taken for text")
	}
}
