// Package handshake opens a stream: a greeting in the clear, TLS if there are
// secrets, then a hello from each end. The dialler speaks first at each step.
// Callers set the deadlines.
package handshake

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/raymond/raymond/transport/memberlist/internal/keys"
)

const (
	magic   = "RYMD"
	version = 1
)

// A RefusalError is a failure that lies in configuration, not in the network.
type RefusalError string

func (r RefusalError) Error() string { return string(r) }

const (
	errForeign     RefusalError = "the other end is not a raymond node"
	errPeerSecrets RefusalError = "the peer has secrets and this node has none"
	errOwnSecrets  RefusalError = "this node has secrets and the peer has none"
	errPeerKey     RefusalError = "the peer's first secret is not among this node's secrets"
	errOwnKey      RefusalError = "this node's first secret is not among the peer's secrets"
)

// A Party is one process's side of all its handshakes.
type Party struct {
	Self Hello       // Purpose and To are set for each stream
	TLS  *tls.Config // nil without secrets
	// Judge decides on a guest that has shown the secret. A member must set it.
	Judge func(guest string) Verdict
}

// Greet begins a handshake on a dialled connection. It is cheap for both ends,
// and shows that the other one is running and compatible.
func (p Party) Greet(conn net.Conn) error {
	if _, err := conn.Write(p.greeting()); err != nil {
		return err
	}
	return p.checkAnswer(conn)
}

func (p Party) checkAnswer(conn net.Conn) error {
	chosen, secure, err := readGreeting(conn)
	if err != nil {
		return err
	}
	if chosen != version {
		return RefusalError(fmt.Sprintf("the peer speaks stream version %d and this node %d", chosen, version))
	}
	return p.checkSecurity(secure)
}

// Introduce completes the handshake after Greet. It returns the connection to
// use from then on, and the peer's hello.
func (p Party) Introduce(conn net.Conn, to string, purpose Purpose) (net.Conn, Hello, error) {
	conn, peer, err := p.exchangeHellos(conn, to, purpose)
	switch {
	case err != nil:
	case peer.Cluster != p.Self.Cluster:
		err = otherCluster(peer.Cluster, p.Self.Cluster)
	case purpose != Gossip && peer.From != to:
		err = otherMember(peer.From, to)
	case peer.Purpose != purpose:
		err = errMalformed
	}
	return conn, peer, err
}

func (p Party) exchangeHellos(conn net.Conn, to string, purpose Purpose) (net.Conn, Hello, error) {
	if p.TLS != nil {
		conn = tls.Client(conn, p.TLS)
	}
	if _, err := conn.Write(p.hello(to, purpose).encode()); err != nil {
		return nil, Hello{}, explain(err)
	}
	peer, err := readHello(conn)
	return conn, peer, explain(err)
}

// AnswerGreeting begins a handshake on an accepted connection. Like Accept, it
// answers before it judges, so that the dialler can name the difference too.
func (p Party) AnswerGreeting(conn net.Conn) error {
	// Every dialler's highest version is at least ours, which is the first.
	_, secure, err := readGreeting(conn)
	if err != nil {
		return err
	}
	if _, err := conn.Write(p.greeting()); err != nil {
		return err
	}
	if err = p.checkSecurity(secure); err != nil {
		// A guest has sent more. To close with that unread would reset the
		// connection, and some systems then discard our greeting.
		_, _ = io.CopyN(io.Discard, conn, maxHello)
	}
	return err
}

// Accept completes the handshake after AnswerGreeting.
func (p Party) Accept(conn net.Conn) (net.Conn, Hello, error) {
	if p.TLS != nil {
		conn = tls.Server(conn, p.TLS)
	}
	peer, err := readHello(conn)
	if err != nil {
		return nil, Hello{}, explain(err)
	}
	if IsGuest(peer.From) {
		return conn, peer, p.answerGuest(conn, peer)
	}
	_, err = conn.Write(p.hello(peer.From, peer.Purpose).encode())
	switch {
	case peer.Cluster != p.Self.Cluster:
		err = otherCluster(peer.Cluster, p.Self.Cluster)
	case peer.Purpose != Gossip && (peer.To != p.Self.From || peer.From == p.Self.From):
		err = RefusalError(fmt.Sprintf("a stream from %q to %q reached member %q", peer.From, peer.To, p.Self.From))
	}
	return conn, peer, err
}

func (p Party) greeting() []byte {
	var secure byte
	if p.TLS != nil {
		secure = 1
	}
	return append([]byte(magic), version, secure)
}

func readGreeting(r io.Reader) (peerVersion byte, secure bool, err error) {
	var b [len(magic) + 2]byte
	if _, err := io.ReadFull(r, b[:]); err != nil {
		return 0, false, err
	}
	peerVersion, security := b[len(magic)], b[len(magic)+1]
	if string(b[:len(magic)]) != magic || peerVersion == 0 || security > 1 {
		return 0, false, errForeign
	}
	return peerVersion, security == 1, nil
}

// checkSecurity never falls back: the greeting is not authenticated.
func (p Party) checkSecurity(peerSecure bool) error {
	switch {
	case peerSecure && p.TLS == nil:
		return errPeerSecrets
	case !peerSecure && p.TLS != nil:
		return errOwnSecrets
	}
	return nil
}

func (p Party) hello(to string, purpose Purpose) Hello {
	h := p.Self
	h.To, h.Purpose = to, purpose
	return h
}

func otherCluster(got, want string) error {
	return RefusalError(fmt.Sprintf("the other end belongs to cluster %q, not %q", got, want))
}

func otherMember(got, want string) error {
	return RefusalError(fmt.Sprintf("the address belongs to member %q, not %q", got, want))
}

// explain restates TLS failures in terms of secrets. crypto/tls reports a peer's
// alert as a "remote error", and peers have no other cause to send one.
func explain(err error) error {
	if errors.Is(err, keys.ErrUnknownKey) {
		return errPeerKey
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		return errOwnKey
	}
	return err
}
