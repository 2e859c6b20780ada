// Package handshake opens a stream: a greeting in the clear, TLS if there are
// secrets, then a hello from each end. The dialler speaks first at each step.
// No step has a deadline of its own: [Run] gives it one.
package handshake

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"

	"github.com/raymond/raymond/transport/memberlist/internal/keys"
)

const (
	magic   = "RYMD"
	version = 1
)

// A RefusalError is a failure that lies in configuration, not in the network.
type RefusalError string

func (r RefusalError) Error() string { return string(r) }

// ByMember reports whether the other end is a raymond node at all. A guest's node asks
// that of a hint about its seeds, to tell its callers that it is turned away.
func (r RefusalError) ByMember() bool { return r != errForeign }

// IsRefusal reports whether err is or wraps a [RefusalError].
func IsRefusal(err error) bool {
	_, refused := errors.AsType[RefusalError](err)
	return refused
}

const (
	errForeign     RefusalError = "the other end is not a raymond node"
	errPeerSecrets RefusalError = "the peer has secrets and this node has none"
	errOwnSecrets  RefusalError = "this node has secrets and the peer has none"
	errPeerKey     RefusalError = "the peer's first secret is not among this node's secrets"
	errOwnKey      RefusalError = "this node's first secret is not among the peer's secrets"
)

// A Handshaker is one process's side of all its handshakes.
type Handshaker struct {
	Self Hello // Purpose, To and Proofs are set for each stream
	// Keys holds nil without secrets. Otherwise it may be replaced at any time.
	Keys atomic.Pointer[keys.Keys]
	// Judge decides on a guest that has shown the secret. A member must set it.
	Judge func(guest string) Verdict

	joined atomic.Pointer[string] // the cluster that first welcomed this guest
}

// Greet begins a handshake on a dialled connection. It is cheap for both ends,
// and shows that the other one is running and compatible.
func (h *Handshaker) Greet(conn net.Conn) error {
	if _, err := conn.Write(h.greeting()); err != nil {
		return err
	}
	return h.readGreetingAnswer(conn)
}

func (h *Handshaker) readGreetingAnswer(conn net.Conn) error {
	chosen, secure, err := readGreeting(conn)
	if err != nil {
		return err
	}
	if chosen != version {
		return RefusalError(fmt.Sprintf("the peer speaks stream version %d and this node %d", chosen, version))
	}
	return h.checkSecurity(secure)
}

// SendHello completes the handshake on a dialled connection, after the greeting. With
// an empty addressee, for gossip or at a guest's seed, any member may answer. The
// caller must set the result's Socket. early may be nil.
func (h *Handshaker) SendHello(conn net.Conn, to string, purpose Purpose, early EarlyFrames) (Connection, error) {
	return h.sendHello(conn, h.hello(to, purpose), early)
}

func (h *Handshaker) sendHello(conn net.Conn, own Hello, early EarlyFrames) (Connection, error) {
	c, err := h.secure(conn, true)
	if err == nil {
		c.Early = early.get()
		own.Cluster = h.cluster() // the guest may have joined one during the TLS, and the frames are for that
		err = c.writeHello(own)
	}
	if err == nil {
		c.Hello, err = readHello(c.Conn)
	}
	switch peer := c.Hello; {
	case err != nil:
		err = c.explain(err)
	case IsGuest(h.Self.From):
		err = h.checkAnswerToGuest(peer, own)
	case peer.Cluster != h.Self.Cluster:
		err = otherCluster(peer.Cluster, h.Self.Cluster)
	case own.Purpose != Gossip && peer.From != own.To:
		err = otherMember(peer.From, own.To)
	case peer.Purpose != own.Purpose:
		err = errMalformed
	}
	return c, err
}

// secure runs the TLS handshake, if there are secrets.
func (h *Handshaker) secure(conn net.Conn, dialled bool) (c Connection, err error) {
	c = Connection{Conn: conn, Dialled: dialled, Keys: h.Keys.Load()}
	if c.Keys == nil {
		return c, nil
	}
	wrap := tls.Server
	if dialled {
		wrap = tls.Client
	}
	secured := wrap(conn, c.Keys.TLS)
	if err := secured.Handshake(); err != nil {
		return c, err
	}
	c.Conn = secured
	c.Session, err = keys.NewSession(secured.ConnectionState(), dialled)
	return c, err
}

// writeHello adds the proofs of this end's secrets to a hello, and sends it. One write
// makes one TLS record of it and c.Early, so a member that refuses has read them all.
func (c *Connection) writeHello(hello Hello) error {
	if c.Keys != nil {
		hello.Proofs = c.Keys.Prove(c.Session)
	}
	_, err := c.Conn.Write(append(hello.encode(), c.Early...))
	return err
}

// AnswerGreeting begins a handshake on an accepted connection. It answers even a
// greeting that it refuses, so that the dialler can name the difference too.
func (h *Handshaker) AnswerGreeting(conn net.Conn) error {
	// Every dialler's highest version is at least ours, which is the first.
	_, secure, err := readGreeting(conn)
	if err != nil {
		return err
	}
	if _, err := conn.Write(h.greeting()); err != nil {
		return err
	}
	if err = h.checkSecurity(secure); err != nil {
		discardRest(conn)
	}
	return err
}

// discardRest reads what a guest that is refused may have sent ahead, until it hangs up. To
// close with that unread would reset the connection, and some systems then discard our answer.
func discardRest(conn net.Conn) { _, _ = io.CopyN(io.Discard, conn, maxHello+MaxEarly) }

// AnswerHello completes the handshake on an accepted connection, after the greeting.
// It answers even a hello that it refuses, so that the dialler can say why.
// The caller must set the result's Socket. If the hello [Hello.AsksToForward], the
// caller must also answer it, with [Handshaker.AnswerForwarding].
func (h *Handshaker) AnswerHello(conn net.Conn) (Connection, error) {
	c, err := h.secure(conn, false)
	if err == nil {
		c.Hello, err = readHello(c.Conn)
	}
	if err != nil {
		return c, c.explain(err)
	}
	peer := c.Hello
	if IsGuest(peer.From) {
		err = h.answerGuest(&c)
		if err != nil && c.Keys == nil {
			discardRest(conn)
		}
		return c, err
	}
	err = c.writeHello(h.hello(peer.From, peer.Purpose))
	misdirected := peer.To != h.Self.From || peer.From == h.Self.From
	switch {
	case peer.Cluster != h.Self.Cluster:
		err = otherCluster(peer.Cluster, h.Self.Cluster)
	case peer.Purpose != Gossip && misdirected:
		err = RefusalError(fmt.Sprintf("a stream from %q to %q reached member %q", peer.From, peer.To, h.Self.From))
	}
	return c, err
}

func (h *Handshaker) greeting() []byte {
	var secure byte
	if h.Keys.Load() != nil {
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
func (h *Handshaker) checkSecurity(peerSecure bool) error {
	switch secure := h.Keys.Load() != nil; {
	case peerSecure && !secure:
		return errPeerSecrets
	case !peerSecure && secure:
		return errOwnSecrets
	}
	return nil
}

func (h *Handshaker) hello(to string, purpose Purpose) Hello {
	hello := h.Self
	hello.Cluster = h.cluster()
	hello.To = to
	hello.Purpose = purpose
	return hello
}

func otherCluster(got, want string) error {
	return RefusalError(fmt.Sprintf("the other end belongs to cluster %q, not %q", got, want))
}

func otherMember(got, want string) error {
	return RefusalError(fmt.Sprintf("the address belongs to member %q, not %q", got, want))
}

// explain restates TLS failures in terms of secrets. crypto/tls reports a peer's
// alert as a "remote error", and peers have no other cause to send one.
func (c *Connection) explain(err error) error {
	var refusal RefusalError
	op, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, keys.ErrUnknownKey):
		refusal = errPeerKey
	case op != nil && op.Op == "remote error":
		refusal = errOwnKey
	default:
		return err
	}
	if padded := c.Keys.Padded; padded > 0 {
		refusal += RefusalError(fmt.Sprintf(" (secret %d of this node begins or ends in white space: read it with ParseSecrets or LoadSecrets)", padded))
	}
	return refusal
}
