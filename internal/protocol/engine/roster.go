package engine

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

const (
	// grace is how long a starting node waits for members that do not answer.
	grace = 250 * time.Millisecond

	maxStrangers = 64 // conflicts kept with senders that are not members
)

// A roster watches for the two mistakes that exclusion assumes away: members
// with different definitions, and one name that runs twice.
type roster struct {
	peers         []peer
	unanswered    int // members not known to share our definition
	conflicts     []*conflict
	outdatedUntil map[int]time.Duration // by member

	barredUntil time.Duration // a member runs another definition
	settled     bool          // this node has served, and is no longer starting
	turn        int           // the member that it last asked since then
}

type peer struct {
	agrees bool

	processes  [3]uint64 // the latest first
	returns    int       // how often an earlier process has spoken again since the latest began
	returnedAt time.Duration
	firstAt    time.Duration
	clashUntil time.Duration
}

// A conflict is a sender with another definition or wire version.
type conflict struct {
	name       string
	difference string // empty until it has sent its definition
	digest     uint64 // of the definition that difference describes
	until      time.Duration
	askAt      time.Duration
}

func newRoster(t *tree.Tree) roster {
	return roster{peers: make([]peer, t.Len()), unanswered: t.Len() - 1, outdatedUntil: map[int]time.Duration{}}
}

// admitted reports whether the node may vote and take seats.
func (e *epoch) admitted() bool {
	r := &e.roster
	return r.settled || e.now >= r.barredUntil && (r.unanswered == 0 || e.now >= min(grace, e.tree.Lease))
}

// introduce asks, once a beat, those whose definition a starting node has yet to see.
func (e *epoch) introduce() {
	r := &e.roster
	r.conflicts = slices.DeleteFunc(r.conflicts, func(c *conflict) bool { return e.now >= c.until })
	switch answering, _ := e.Reach(); {
	case e.isGuest() || e.dormant() && e.keeper.Record().Current != nil:
	case !r.settled:
		for member := range r.peers {
			if name := e.tree.Name(member); name != e.name && !r.peers[member].agrees {
				e.sendIntro(name, false, false)
			}
		}
	case e.tenant != nil && !e.tree.IsMajority(answering): // the others may have moved on
		r.turn = (r.turn + 1) % len(r.peers)
		if r.turn != e.self {
			e.sendIntro(e.tree.Name(r.turn), false, false)
		}
	}
	if !e.isGuest() {
		for _, member := range e.outdated() { // the report lasts for as long as it answers
			e.sendIntro(e.tree.Name(member), false, false)
		}
	}
}

func (e *epoch) sendIntro(to string, reply, withSeats bool) {
	f := e.frame(wire.KindIntro)
	f.Intro = wire.Intro{Oldest: wire.Version, Newest: wire.Version, Reply: reply, Definition: e.tree.Definition}
	if !withSeats {
		f.Intro.Definition.Seats = nil
	}
	if c := e.roster.find(to); c != nil {
		f.Intro.Known = c.digest
	}
	e.sendTo(to, stats.Handshake)
}

func (e *epoch) receiveIntro(from string, f *wire.Frame) {
	in, member := &f.Intro, e.tree.Index(from)
	speaks := in.Oldest <= wire.Version && wire.Version <= in.Newest
	agrees := speaks && f.Digest == e.tree.Digest()
	// Generations are the Keeper's business, and no mistake.
	d := &in.Definition
	outdated := !f.Features.Has(wire.Required)
	kin := speaks && !outdated && d.Cluster == e.tree.Cluster && !d.NoFailover && !e.tree.NoFailover && d.Generation != e.tree.Generation
	if !in.Reply {
		e.sendIntro(from, true, !agrees && in.Known != e.tree.Digest() && !kin)
	}
	if outdated && d.Cluster == e.tree.Cluster {
		e.noteOutdated(member, max(e.tree.Lease, d.Lease))
	}
	if kin {
		e.roster.conflicts = slices.DeleteFunc(e.roster.conflicts, func(c *conflict) bool { return c.name == from })
		e.keeper.Tell(from)
		return
	}
	if agrees {
		if member != tree.None {
			e.noteAgreement(member, f.Process)
		}
		return
	}
	// The other definition's holds and promises may outlive its last frame.
	until := e.now + max(e.tree.Lease, in.Definition.Lease)
	if member != tree.None && in.Definition.Cluster == e.tree.Cluster {
		e.roster.barredUntil = max(e.roster.barredUntil, until)
		e.roster.setAgrees(member, false)
	}
	c := e.conflictWith(from)
	if c == nil {
		return
	}
	c.until = max(c.until, until)
	switch {
	case c.digest == f.Digest:
	case len(in.Definition.Seats) == 0:
		e.askDefinition(c)
	default:
		c.digest, c.difference = f.Digest, e.tree.Difference(in.Definition)
		if !speaks {
			c.difference = fmt.Sprintf("it speaks wire versions %d to %d, and this node %d", in.Oldest, in.Newest, wire.Version)
		}
		e.host.Log(slog.LevelWarn, "refused a peer with a different cluster definition",
			slog.String("peer", clip(from)), slog.String("difference", c.difference))
	}
}

func (r *roster) find(name string) *conflict {
	if i := slices.IndexFunc(r.conflicts, func(c *conflict) bool { return c.name == name }); i >= 0 {
		return r.conflicts[i]
	}
	return nil
}

// conflictWith notes a foreign frame. It returns nil for one stranger too many,
// and for this member's own name.
func (e *epoch) conflictWith(name string) *conflict {
	c, member := e.roster.find(name), e.tree.Index(name)
	if c == nil {
		if name == e.name || member == tree.None && len(e.roster.conflicts) >= maxStrangers {
			return nil
		}
		c = &conflict{name: name}
		e.roster.conflicts = append(e.roster.conflicts, c)
	}
	c.until = max(c.until, e.now+e.tree.Lease)
	return c
}

func (e *epoch) askDefinition(c *conflict) {
	if c != nil && e.now >= c.askAt {
		c.askAt = e.now + e.tree.Beat()
		e.sendIntro(c.name, false, false)
	}
}

func (r *roster) setAgrees(member int, agrees bool) {
	switch p := &r.peers[member]; {
	case agrees && !p.agrees:
		r.unanswered--
	case !agrees && p.agrees:
		r.unanswered++
	}
	r.peers[member].agrees = agrees
}

// noteAgreement notes a frame of our own definition from one process of a member.
func (e *epoch) noteAgreement(member int, process uint64) {
	p := &e.roster.peers[member]
	if member == e.self {
		return
	}
	if !p.agrees {
		e.roster.setAgrees(member, true)
		if e.roster.unanswered == 0 {
			e.proceed()
		}
	}
	// After a restart a few late frames may come from the old process. Two that
	// keep taking turns are both alive.
	age := slices.Index(p.processes[:], process)
	switch {
	case age < 0:
		age, p.returns = len(p.processes)-1, 0
	case age > 0:
		if p.returns == 0 || e.now-p.returnedAt > e.tree.Lease {
			p.returns, p.firstAt = 0, e.now
		}
		p.returns++
		p.returnedAt = e.now
		if p.returns >= 4 && e.now-p.firstAt >= 2*e.tree.Beat() {
			e.noteClash(member)
		}
	}
	copy(p.processes[1:], p.processes[:age])
	p.processes[0] = process
}

func (e *epoch) noteClash(member int) {
	if member == tree.None {
		return
	}
	p := &e.roster.peers[member]
	if e.now >= p.clashUntil {
		e.host.Log(slog.LevelWarn, "name clash: two processes run as one member", slog.String("name", e.tree.Name(member)))
	}
	p.clashUntil = e.now + e.tree.Lease
}

const outdatedProblem = "runs the first release of raymond (36ce77e), which cannot share a cluster with this one: " +
	"upgrade through release 50b2b83, or stop all members and upgrade them together"

// noteOutdated notes that a member runs a release too old to talk to, and may act for a lease.
func (e *epoch) noteOutdated(member int, lease time.Duration) {
	if member == tree.None || member == e.self || member >= e.tree.GuestSeat() {
		return
	}
	until := e.roster.outdatedUntil[member]
	if e.now >= until {
		e.host.Log(slog.LevelWarn, "refused a member that "+outdatedProblem, slog.String("peer", e.tree.Name(member)))
	}
	e.roster.outdatedUntil[member] = max(until, e.now+lease)
}

// outdated returns, in order, the members that run a release too old to talk to.
func (e *epoch) outdated() (members []int) {
	for member, until := range e.roster.outdatedUntil {
		if e.now < until {
			members = append(members, member)
		}
	}
	slices.Sort(members)
	return members
}
