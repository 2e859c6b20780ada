package handshake

import (
	"fmt"
	"net"
	"strings"
	"sync/atomic"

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
	default:
		reason = fmt.Sprintf("refuses guests for a reason that this release does not know (%d)", v)
	}
	return RefusalError(fmt.Sprintf("member %q %s", member, reason))
}

// A Guest is a guest's side of all its handshakes. It keeps to one cluster: that
// of Self or, if that is empty, that of the first member to welcome it.
type Guest struct {
	*Party
	cluster atomic.Pointer[string]
}

// Visit runs the whole handshake on a dialled connection, without Greet. If to is
// empty, any member may answer.
func (g *Guest) Visit(conn net.Conn, to string, purpose Purpose) (net.Conn, Hello, error) {
	return g.VisitGreeted(&hastyConn{Conn: conn, party: g.Party}, to, purpose)
}

// VisitGreeted is Visit after Greet.
func (g *Guest) VisitGreeted(conn net.Conn, to string, purpose Purpose) (net.Conn, Hello, error) {
	conn, member, err := g.exchangeHellos(conn, to, purpose)
	switch {
	case err != nil:
	case g.Self.Cluster != "" && member.Cluster != g.Self.Cluster:
		err = otherCluster(member.Cluster, g.Self.Cluster)
	case to != "" && member.From != to:
		err = otherMember(member.From, to)
	case member.Purpose != purpose || IsGuest(member.From):
		err = errMalformed
	case member.Verdict != Welcome:
		err = member.Verdict.err(member.From)
	case !g.cluster.CompareAndSwap(nil, &member.Cluster) && member.Cluster != *g.cluster.Load():
		err = otherCluster(member.Cluster, *g.cluster.Load())
	}
	return conn, member, err
}

// A hastyConn saves a round trip: it sends the greeting with the first write, and
// checks the answer at the first read. The handshake does both before it ends.
type hastyConn struct {
	net.Conn
	party             *Party
	greeted, answered bool
}

func (c *hastyConn) Write(p []byte) (int, error) {
	if c.greeted {
		return c.Conn.Write(p)
	}
	c.greeted = true
	if _, err := c.Conn.Write(append(c.party.greeting(), p...)); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (c *hastyConn) Read(p []byte) (int, error) {
	if !c.answered {
		if err := c.party.checkAnswer(c.Conn); err != nil {
			return 0, err
		}
		c.answered = true
	}
	return c.Conn.Read(p)
}

// answerGuest ends Accept. A guest may leave out the cluster and the addressee.
func (p Party) answerGuest(conn net.Conn, guest Hello) error {
	reply := p.hello(guest.From, guest.Purpose)
	reply.Verdict = p.Judge(guest.From)
	_, err := conn.Write(reply.encode())
	switch {
	case err != nil:
		return err
	case guest.Purpose == Gossip:
		return errMalformed
	case guest.Cluster != "" && guest.Cluster != p.Self.Cluster:
		return otherCluster(guest.Cluster, p.Self.Cluster)
	case guest.To != "" && guest.To != p.Self.From:
		return otherMember(p.Self.From, guest.To)
	}
	return reply.Verdict.err(p.Self.From)
}
