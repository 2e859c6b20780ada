package seat

import (
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// stuckBeats is how long messages must stand still on a link that is up for it to be stuck.
const stuckBeats = 5

// An edge is a seat's link to one neighbour, be it a member or a guest.
type edge struct {
	*link.Link
	seat  *seat
	index int
	dirty bool // it is in the Set's list of that name

	// The features that the far end of the session lacks. Until there is a session it lacks
	// none, since what is queued by then is never sent.
	lacks wire.Features

	// The session has contradicted what the seat knows, so one of its ends is
	// stale. It is not read again: the edge waits for a new occupant.
	contradicted bool

	missedHello bool // a new occupant has greeted while the seat stood still

	guest     string // the guest at the far end, by its name on the transport; "" for a member
	suspected bool   // the guest waits for a census
	gone      bool   // a census has found the guest without a lease
}

// to returns the process at the far end: the edge's guest, or else a member.
func (e *edge) to(member int) peer.Peer { return peer.Peer{Member: member, Guest: e.guest} }

func (e *edge) markDirty() {
	if set := e.seat.set; !e.dirty {
		e.dirty = true
		set.dirty = append(set.dirty, e)
	}
}

// stuck reports whether the link greets and yet carries nothing.
func (e *edge) stuck() bool {
	set := e.seat.set
	return e.Up(set.process.Now) && e.Stalled(set.process.Now) >= stuckBeats*set.tree.Beat()
}

// mayLeadTo reports whether a member is, or may be, at the far end.
func (e *edge) mayLeadTo(member int) bool {
	p := e.seat.set.process
	occupant, _ := e.Peer()
	ownsFarSeat := occupant == tree.None && e.Ends().ToSeat == member
	mayBeNewRoot := p.IsGuest() && !e.Up(p.Now)
	return occupant == member || ownsFarSeat || mayBeNewRoot
}

// hurry brings the next greeting forward.
func (e *edge) hurry() {
	set := e.seat.set
	e.Hurry(set.process.Now)
	set.wakeAt = set.process.Now
}

func (e *edge) flush() {
	set := e.seat.set
	counters := &set.process.Counters
	e.dirty = false
	member, path := e.Peer()
	for {
		f := set.router.Frame(wire.KindData)
		resent, ok := e.NextFrame(set.process.Now, &f.Data)
		if !ok {
			break
		}
		counters.Sent[stats.Resend] += uint64(resent)
		if len(f.Data.Messages) == 0 {
			counters.Sent[stats.Ack]++
		} else if len(f.Data.Messages) > resent {
			counters.DataFrames++
		}
		f.Ends = e.Ends()
		set.router.SendData(e.to(member), path)
	}
	set.wakeAt = min(set.wakeAt, e.Wake())
}

func (e *edge) tick() {
	set := e.seat.set
	now := set.process.Now
	if now < e.Wake() {
		set.wakeAt = min(set.wakeAt, e.Wake())
		return
	}
	e.Tick(now)
	if due, detour := e.Greet(now); due {
		e.greet(detour)
	}
	if paths := e.TestPaths(now); paths != 0 {
		e.ping(paths)
	}
	e.markDirty()
}

// greet sends a Hello to whoever may occupy the far seat. With detour, it goes through the
// voters as well as directly.
func (e *edge) greet(detour bool) {
	set := e.seat.set
	var relays uint64
	if detour {
		relays, _ = e.seat.authority.Voters().Reach(set.process.Now)
	}
	for _, member := range e.possibleOccupants() {
		for path := range set.router.Paths(member, relays) {
			e.sendHello(member, path, 0)
		}
	}
}

func (e *edge) possibleOccupants() []int {
	set, farSeat := e.seat.set, e.Ends().ToSeat
	members := set.scratch[:0]
	if member, _ := e.Peer(); member != tree.None {
		members = append(members, member)
	}
	if now := set.process.Now; !e.Up(now) || set.process.IsGuest() { // a new root may have no way to greet a guest
		members = e.seat.authority.Voters().Candidates(now, farSeat, members)
	}
	if len(members) == 0 {
		members = append(members, farSeat)
	}
	set.scratch = members
	return members
}

// ping tries those of a set of paths that exist.
func (e *edge) ping(paths uint64) {
	set := e.seat.set
	member, _ := e.Peer()
	relays, _ := e.seat.authority.Voters().Reach(set.process.Now)
	for path := range set.router.Paths(member, relays) {
		if paths&(1<<path) != 0 {
			f := set.router.Frame(wire.KindHello)
			f.Ends, f.Hello = e.Ping()
			set.router.SendPing(e.to(member), path)
		}
	}
}

// draftHello starts a frame that greets, and echoes a challenge or 0.
func (e *edge) draftHello(echo uint64) *wire.Frame {
	set := e.seat.set
	f := set.router.Frame(wire.KindHello)
	f.Ends, f.Hello = e.Ends(), e.Hello(set.process.Now, echo)
	return f
}

func (e *edge) sendHello(member int, path link.Path, echo uint64) {
	e.draftHello(echo).Hello.Stuck = e.stuck()
	e.seat.set.router.Send(e.to(member), path, stats.Handshake)
}

// receiveHello reports whether the Hello was heard, and not ignored.
func (e *edge) receiveHello(a peer.Arrival) (heard bool) {
	set, f, member := e.seat.set, a.Frame, a.From.Member
	now := set.process.Now
	if isNew := f.Ends.From != e.Ends().To; isNew {
		e.missedHello = e.seat.rebuilding
		// A host that is back from suspension believes in a lease that has long run out.
		if e.missedHello || e.seat.authority.Voters().Denies(now, f.Ends.FromSeat, member) {
			return false
		}
	}
	switch e.Greeted(now, member, a.Path, f.Ends, f.Hello) {
	case link.Opened:
		e.contradicted, e.lacks = false, wire.Supported&^f.Features
		e.seat.beginSession(e.index)
		e.sendHello(member, a.Path, f.Hello.Challenge)
	case link.Reply:
		e.sendHello(member, a.Path, f.Hello.Challenge)
	case link.Pong:
		e.draftHello(f.Hello.Challenge)
		set.router.SendPing(e.to(member), a.Path)
	case link.Refuse:
		e.seat.sendRetired(a)
	}
	e.markDirty()
	return true
}

// sendRetired tells the sender of a Hello that its session has been replaced.
func (s *seat) sendRetired(a peer.Arrival) {
	theirs := a.Frame.Ends
	s.set.router.Frame(wire.KindRetired).Ends = wire.Ends{FromSeat: s.index, ToSeat: theirs.FromSeat, From: s.id, To: theirs.From}
	s.set.router.Send(a.From, a.Path, stats.Handshake)
}

func (e *edge) receiveData(a peer.Arrival) (err error) {
	s := e.seat
	if s.rebuilding { // the acknowledgement counts all the same
		a.Frame.Data.Messages = a.Frame.Data.Messages[:0]
	}
	messages := e.Receive(s.set.process.Now, a.Path, a.Frame.Ends, &a.Frame.Data)
	for i := 0; i < len(messages) && !e.contradicted; i++ {
		err = s.receive(e.index, &messages[i])
		e.contradicted = err != nil
	}
	if err != nil && s.set.process.IsGuest() { // it is about to resign
		return err
	}
	s.recover()
	if e.CaughtUp() {
		s.table.Drained(e.index)
	}
	e.markDirty()
	return err
}
