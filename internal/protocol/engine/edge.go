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

	guest     string // at the far end, by its name on the transport; "" for a member
	suspected bool   // that guest waits for a census
	gone      bool   // and has been found without a lease

	// The session has contradicted what the seat knows, so one of its ends is
	// stale. It is not read again: the edge waits for a new occupant.
	discredited bool
}

// party returns the process in the far seat: a member, or the edge's guest.
func (d *edge) party(member int) party { return party{member, d.guest} }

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
			e.sendBy(d.party(member), path)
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
			e.tickLink(&s.edges[i])
		}
		if s.lobby == nil {
			continue
		}
		for _, d := range s.lobby.edges {
			if d != nil && !d.gone {
				e.tickLink(d)
			}
		}
	}
}

func (e *epoch) tickLink(d *edge) {
	if e.now < d.Wake() {
		e.linksAt = min(e.linksAt, d.Wake())
		return
	}
	d.Tick(e.now)
	if due, detour := d.Greet(e.now); due {
		e.greet(d, detour)
	}
	if paths := d.TestPaths(e.now); paths != 0 {
		e.ping(d, paths)
	}
	e.markDirty(d)
}

// greet sends a Hello to whoever may occupy the other end of an edge.
func (e *epoch) greet(d *edge, detour bool) {
	members, voters := e.post.members[:0], uint64(0)
	if member, _ := d.Peer(); member != tree.None {
		members = append(members, member)
	}
	if e.tenant != nil && (!d.Up(e.now) || e.isGuest()) { // a new root may have no way to greet a guest
		members = e.tenant.Voters().Candidates(e.now, d.Ends().ToSeat, members)
	}
	if len(members) == 0 {
		members = append(members, d.Ends().ToSeat)
	}
	if e.tenant != nil && detour {
		voters, _ = e.tenant.Voters().Reach(e.now)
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
			e.sendOn(d.party(member), path, false)
		}
	}
}

func (e *epoch) sendHello(d *edge, member int, path link.Path, echo uint64) {
	f := e.frame(wire.KindHello)
	f.Ends, f.Hello = d.Ends(), d.Hello(e.now, echo)
	f.Hello.Stuck = e.stuck(d)
	e.count(member, stats.Handshake)
	e.sendBy(d.party(member), path)
}

// receiveOnEdge handles a Hello, Retired or Data frame.
func (e *epoch) receiveOnEdge(from party, path link.Path, f *wire.Frame) error {
	ends := f.Ends
	index, fromGuest := tree.None, from.guest != "" && ends.FromSeat == from.member && ends.ToSeat == e.tree.Root()
	if from.guest == "" && e.tree.Has(ends.ToSeat) && ends.FromSeat != e.tree.GuestSeat() {
		index = e.tree.Edge(ends.ToSeat, ends.FromSeat)
	}
	if index == tree.None && !fromGuest || ends.From == 0 {
		return errNoEdge
	}
	s := e.bySeat[ends.ToSeat]
	if s == nil {
		return nil
	}
	var d *edge
	if !fromGuest {
		d = &s.edges[index]
	} else {
		d = e.guestEdge(s, from, path, f)
	}
	if d == nil {
		return nil
	}
	switch f.Kind {
	case wire.KindHello:
		e.receiveHello(d, from.member, path, f)
	case wire.KindRetired:
		if ends.To == s.id && !fromGuest {
			e.resign(s)
		}
	default:
		return e.receiveData(d, path, f)
	}
	return nil
}

var errNoEdge = errors.New("the frame names no edge and occupant")

// guestEdge returns the root's edge to a guest, or nil. A first Hello makes one.
func (e *epoch) guestEdge(root *seat, from party, path link.Path, f *wire.Frame) *edge {
	if root.lobby == nil {
		return nil
	}
	process := guestProcess(from.guest)
	if d := root.lobby.byProcess[process]; d != nil || f.Kind != wire.KindHello {
		return d
	}
	if f.Ends.To == root.id || f.Ends.To == ^root.id { // it goes on with a session that was dismissed
		e.sendRetired(from, path, wire.Ends{FromSeat: root.index, ToSeat: from.member, From: root.id, To: f.Ends.From})
		return nil
	}
	return root.lobby.greeted(process)
}

func (e *epoch) sendRetired(to party, path link.Path, ends wire.Ends) {
	e.frame(wire.KindRetired).Ends = ends
	e.count(to.member, stats.Handshake)
	e.sendBy(to, path)
}

func (e *epoch) receiveHello(d *edge, member int, path link.Path, f *wire.Frame) {
	// A host back from suspension believes in a lease that has long run out.
	if f.Ends.From != d.Ends().To && e.tenant != nil && e.tenant.Voters().Denies(e.now, f.Ends.FromSeat, member) {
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
		e.sendOn(d.party(member), path, false)
	case link.Refuse:
		ends := d.Ends()
		ends.To = f.Ends.From
		e.sendRetired(d.party(member), path, ends)
	}
	e.markDirty(d)
}

func (e *epoch) receiveData(d *edge, path link.Path, f *wire.Frame) (err error) {
	s, messages := d.seat, d.Receive(e.now, path, f.Ends, &f.Data)
	for i := 0; i < len(messages) && !d.discredited; i++ {
		err = s.receive(d.index, &messages[i])
		d.discredited = err != nil
	}
	if err != nil && e.isGuest() { // no other occupant would come to its seat
		e.resign(s)
		return err
	}
	s.recover()
	if d.CaughtUp() {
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
