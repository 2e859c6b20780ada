package engine

import (
	"errors"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// An edge is a seat's link to one neighbour.
type edge struct {
	*link.Link
	seat  *seat
	index int
	dirty bool // it may have a frame to send

	// The session has contradicted what the seat knows, so one of its ends is
	// stale. It is not read again: the edge waits for a new occupant.
	discredited bool
}

func (e *epoch) markDirty(d *edge) {
	if !d.dirty {
		d.dirty = true
		e.post.dirty = append(e.post.dirty, d)
	}
}

func (e *epoch) flushLinks() {
	for _, d := range e.post.dirty {
		d.dirty = false
		member, path := d.Peer()
		for f := e.frame(wire.KindData); ; f = e.frame(wire.KindData) {
			resent, ok := d.NextFrame(e.now, &f.Data)
			if !ok {
				break
			}
			e.counters.Sent[stats.Resend] += uint64(resent)
			if len(f.Data.Messages) == 0 {
				e.counters.Sent[stats.Ack]++
			} else if len(f.Data.Messages) > resent {
				e.counters.DataFrames++
			}
			f.Ends = d.Ends()
			e.sendBy(member, path)
		}
		e.linksAt = min(e.linksAt, d.Wake())
	}
	clear(e.post.dirty)
	e.post.dirty = e.post.dirty[:0]
}

func (e *epoch) tickLinks() {
	e.linksAt = link.Never
	for _, s := range e.seats {
		for i := range s.edges {
			d := &s.edges[i]
			if e.now < d.Wake() {
				e.linksAt = min(e.linksAt, d.Wake())
				continue
			}
			d.Tick(e.now)
			if due, detour := d.Greet(e.now); due {
				e.greet(d, detour)
			}
			if paths := d.Survey(e.now); paths != 0 {
				e.ping(d, paths)
			}
			e.markDirty(d)
		}
	}
}

// greet sends a Hello to whoever may occupy the other end of an edge.
func (e *epoch) greet(d *edge, detour bool) {
	members, voters := e.post.members[:0], uint64(0)
	if member, _ := d.Peer(); member != tree.None {
		members = append(members, member)
	}
	if e.tenant != nil && !d.Up(e.now) {
		members = e.tenant.Candidates(e.now, d.Ends().ToSeat, members)
	}
	if len(members) == 0 {
		members = append(members, d.Ends().ToSeat)
	}
	if e.tenant != nil && detour {
		voters, _ = e.tenant.Reach(e.now)
	}
	for _, member := range members {
		e.sendHello(d, member, link.Direct, 0)
		for i := range e.tree.Voters() {
			if voters&(1<<i) != 0 && e.mayRelay(i, member) {
				e.sendHello(d, member, link.Through(i), 0)
			}
		}
	}
	e.post.members = members
}

// mayRelay reports whether a voter, by its position, lies between here and member.
func (e *epoch) mayRelay(voter, member int) bool {
	relay := e.tree.Voters()[voter]
	return relay != e.self && relay != member && member != e.self
}

// ping tries those of some paths that exist, on the lane that messages take.
func (e *epoch) ping(d *edge, paths uint64) {
	member, _ := d.Peer()
	voters, _ := e.Reach()
	for path := range link.Through(len(e.tree.Voters())) {
		exists := path == link.Direct || voters&(1<<path.Voter()) != 0 && e.mayRelay(path.Voter(), member)
		if exists && paths&(1<<path) != 0 {
			f := e.frame(wire.KindHello)
			f.Ends, f.Hello = d.Ping()
			e.count(member, stats.Handshake)
			e.sendOn(member, path, false)
		}
	}
}

func (e *epoch) sendHello(d *edge, member int, path link.Path, echo uint64) {
	f := e.frame(wire.KindHello)
	f.Ends, f.Hello = d.Ends(), d.Hello(e.now, echo)
	f.Hello.Stuck = e.stuck(d)
	e.count(member, stats.Handshake)
	e.sendBy(member, path)
}

// receiveOnEdge handles a Hello, Retired or Data frame.
func (e *epoch) receiveOnEdge(member int, path link.Path, f *wire.Frame) error {
	index := e.tree.Edge(f.Ends.ToSeat, f.Ends.FromSeat)
	if index == tree.None || f.Ends.From == 0 {
		return errors.New("the frame names no edge and occupant")
	}
	s := e.bySeat[f.Ends.ToSeat]
	if s == nil {
		return nil
	}
	switch d := &s.edges[index]; f.Kind {
	case wire.KindHello:
		e.receiveHello(d, member, path, f)
	case wire.KindRetired:
		if f.Ends.To == s.id {
			e.resign(s)
		}
	default:
		return e.receiveData(d, path, f)
	}
	return nil
}

func (e *epoch) receiveHello(d *edge, member int, path link.Path, f *wire.Frame) {
	// A host back from suspension believes in a lease that has long run out.
	if f.Ends.From != d.Ends().To && e.tenant != nil && e.tenant.Denies(e.now, f.Ends.FromSeat, member) {
		return
	}
	if f.Hello.Stuck {
		e.doubtFitness()
	}
	switch d.Greeted(e.now, member, path, f.Ends, f.Hello) {
	case link.Opened:
		d.discredited = false
		d.seat.begin(d.index)
		fallthrough
	case link.Reply:
		e.sendHello(d, member, path, f.Hello.Challenge)
	case link.Pong:
		pong := e.frame(wire.KindHello)
		pong.Ends, pong.Hello = d.Ends(), d.Hello(e.now, f.Hello.Challenge)
		e.count(member, stats.Handshake)
		e.sendOn(member, path, false)
	case link.Refuse:
		refusal := e.frame(wire.KindRetired)
		refusal.Ends = d.Ends()
		refusal.Ends.To = f.Ends.From
		e.count(member, stats.Handshake)
		e.sendBy(member, path)
	}
	e.markDirty(d)
}

func (e *epoch) receiveData(d *edge, path link.Path, f *wire.Frame) (err error) {
	s, messages := d.seat, d.Receive(e.now, path, f.Ends, &f.Data)
	for i := 0; i < len(messages) && !d.discredited; i++ {
		err = s.receive(d.index, &messages[i])
		d.discredited = err != nil
	}
	s.recover()
	if d.Drained() {
		s.table.Drained(d.index)
	}
	e.markDirty(d)
	return err
}

// resign gives up a seat in which a neighbour has seen a later occupant.
func (e *epoch) resign(s *seat) {
	if e.tenant != nil {
		e.tenant.Resign(e.now, s.index)
		return
	}
	// Without leases, taking the seat back would only unseat the other process.
	e.replaced = true
	e.noteClash(e.self)
	e.vacate(s.index)
}
