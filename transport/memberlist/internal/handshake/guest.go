package handshake

import (
	"fmt"
	"net"
	"strings"

	"github.com/raymond/raymond/transport"
)

const guestDigits = 16

// IsGuest reports whether name has the form of a guest's.
func IsGuest(name string) bool {
	digits, ok := strings.CutPrefix(name, transport.GuestPrefix)
	return ok && len(digits) == guestDigits && strings.Trim(digits, "0123456789abcdefABCDEF") == ""
}

// A Verdict is a member's answer to a guest.
type Verdict uint8

const (
	// NoVerdict is in every hello that is not addressed to a guest. A guest gets it
	// only from release 36ce77e, which cannot share a cluster with this one.
	NoVerdict Verdict = iota
	Welcome
	Full
	NoDescriptors
	// Forwarding and the rest answer a request to forward.
	Forwarding
	Unreachable
	ForwardsTooMany
)

func (v Verdict) err(member string) error {
	var reason string
	switch v {
	case Welcome:
		return nil
	case NoVerdict:
		reason = "runs an older release, which takes no guests: upgrade it through release 50b2b83, or with a full stop of the cluster"
	case Full:
		reason = "has too many guests"
	case NoDescriptors:
		reason = "has no file descriptors left for guests"
	case ForwardsTooMany:
		reason = "forwards too many streams of guests"
	default:
		reason = fmt.Sprintf("refuses guests for a reason that this release does not know (%d)", v)
	}
	return RefusalError(fmt.Sprintf("member %q %s", member, reason))
}

// MaxEarly is the most bytes that a guest sends behind its hello.
const MaxEarly = 4096

// EarlyFrames returns the encoded frames that a guest has waiting, once the member has
// proved a secret. They follow the hello without waiting for the verdict, unless they exceed
// [MaxEarly]. A member reads them only if it welcomes the guest, so the caller must keep
// them until the handshake has succeeded.
type EarlyFrames func() []byte

func (f EarlyFrames) get() []byte {
	if f != nil {
		if frames := f(); len(frames) <= MaxEarly {
			return frames
		}
	}
	return nil
}

// cluster returns the name for a hello. A guest keeps to one cluster: that of Self or, if
// that is empty, that of the first member to welcome it. Any other then reads none of its frames.
func (h *Handshaker) cluster() string {
	if joined := h.joined.Load(); joined != nil {
		return *joined
	}
	return h.Self.Cluster
}

// checkAnswerToGuest checks the hello of a member that this guest has dialled.
func (h *Handshaker) checkAnswerToGuest(member, own Hello) error {
	var err error
	switch {
	case own.Cluster != "" && member.Cluster != own.Cluster:
		err = otherCluster(member.Cluster, own.Cluster)
	case member.Purpose != own.Purpose || IsGuest(member.From):
		err = errMalformed
	case own.AsksToForward(member.From):
		err = checkForwarding(member)
	case own.To != "" && member.From != own.To:
		err = otherMember(member.From, own.To)
	default:
		err = member.Verdict.err(member.From)
	}
	if err != nil {
		return err
	}
	h.joined.CompareAndSwap(nil, &member.Cluster)
	if joined := *h.joined.Load(); member.Cluster != joined {
		return otherCluster(member.Cluster, joined)
	}
	return nil
}

// PipelineGreeting takes the place of [Handshaker.Greet], and saves its round trip.
// The connection that it returns sends the greeting with the first write, and checks
// the answer at the first read. [Handshaker.SendHello] does both.
func (h *Handshaker) PipelineGreeting(conn net.Conn) net.Conn {
	return &pipelinedConn{Conn: conn, handshaker: h}
}

type pipelinedConn struct {
	net.Conn
	handshaker        *Handshaker
	greeted, answered bool
}

func (c *pipelinedConn) Write(p []byte) (int, error) {
	if c.greeted {
		return c.Conn.Write(p)
	}
	c.greeted = true
	if _, err := c.Conn.Write(append(c.handshaker.greeting(), p...)); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (c *pipelinedConn) Read(p []byte) (int, error) {
	if !c.answered {
		if err := c.handshaker.readGreetingAnswer(c.Conn); err != nil {
			return 0, err
		}
		c.answered = true
	}
	return c.Conn.Read(p)
}

// answerGuest sends this member's hello and verdict, and returns nil if the guest
// may stay. A guest may leave out the cluster and the addressee. A proper request
// to forward gets no answer yet.
func (h *Handshaker) answerGuest(c *Connection) error {
	guest := c.Hello
	foreign := guest.Cluster != "" && guest.Cluster != h.Self.Cluster
	if h.Self.Extended && guest.AsksToForward(h.Self.From) && guest.Purpose != Gossip && !foreign {
		return nil
	}
	reply := h.hello(guest.From, guest.Purpose)
	reply.Verdict = h.Judge(guest.From)
	err := c.writeHello(reply)
	switch {
	case err != nil:
		return err
	case guest.Purpose == Gossip:
		return errMalformed
	case foreign:
		return otherCluster(guest.Cluster, h.Self.Cluster)
	case guest.To != "" && guest.To != h.Self.From:
		return otherMember(h.Self.From, guest.To)
	}
	return reply.Verdict.err(h.Self.From)
}
