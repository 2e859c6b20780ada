package handshake

import (
	"errors"
	"fmt"
	"net"
)

// A guest that cannot dial a member may ask another to forward its stream. The guest
// proves the secret to that one, and names the member in its hello. After the verdict
// Forwarding both drop their TLS, and the connection leads to the named member, which
// has already answered a greeting. The guest runs the rest of a handshake with it.

// ErrUnreachable is wrapped by the failure of a member that was to forward a stream,
// and cannot reach its addressee.
var ErrUnreachable = errors.New("cannot reach it either")

// ErrCannotForward is wrapped by the refusal of a member whose release cannot forward.
const ErrCannotForward RefusalError = "runs an older release, which cannot forward a guest's streams: upgrade it, or let the guest reach every member"

// AsksToForward reports whether h asks member self to forward its stream.
func (h Hello) AsksToForward(self string) bool {
	return h.MayForward && IsGuest(h.From) && h.To != "" && h.To != self
}

// SendHelloOrForward is [Handshaker.SendHello] for a guest that lets another member
// forward the stream. conn must have exchanged greetings.
func (h *Handshaker) SendHelloOrForward(conn net.Conn, to string, purpose Purpose, early EarlyFrames) (Connection, error) {
	own := h.hello(to, purpose)
	own.MayForward = true
	first, err := h.sendHello(conn, own, nil)
	if err != nil || first.Hello.From == to {
		return first, err
	}
	// Neither end sends anything behind that hello, so the first TLS has read nothing of the second.
	c, err := h.SendHello(conn, to, purpose, early)
	c.Via = first.Hello.From
	return c, err
}

// AnswerForwarding gives the verdict that [Handshaker.AnswerHello] has left open.
func (h *Handshaker) AnswerForwarding(c *Connection, verdict Verdict) error {
	reply := h.hello(c.Hello.From, c.Hello.Purpose)
	reply.Verdict = verdict
	return c.writeHello(reply)
}

// checkForwarding checks the answer of a member that was asked to forward a stream.
func checkForwarding(member Hello) error {
	switch {
	case member.Verdict == Forwarding:
		return nil
	case member.Verdict == Unreachable:
		return fmt.Errorf("member %q %w", member.From, ErrUnreachable)
	case !member.Extended:
		return fmt.Errorf("member %q %w", member.From, ErrCannotForward)
	case member.Verdict == Welcome:
		return errMalformed
	}
	return member.Verdict.err(member.From)
}
