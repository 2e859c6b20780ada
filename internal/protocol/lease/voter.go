// Package lease decides who occupies each seat.
//
// A [Tenant] occupies a seat only while a majority of voters have promised it
// that seat, and each [Voter] promises a seat to one claim at a time. The same
// exchange reserves fences.
package lease

import (
	"math"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	never = time.Duration(math.MaxInt64)

	reachBeats  = 3  // how long the last word from a member or voter counts
	maxReleased = 64 // released claims that a voter remembers per seat
	maxRank     = 64 // claimants ranked lower than this wait equally long
)

// VoterHost is a Voter's process.
type VoterHost interface {
	// SendVote sends v, which it must not keep.
	SendVote(member int, v *wire.Vote)

	// SendGuestVote is SendVote for a guest, by its name on the transport.
	SendGuestVote(name string, v *wire.Vote)

	// Admitted reports whether the process may take part in the cluster.
	Admitted() bool

	// Abstains reports whether the voter must neither promise nor confirm a ceiling.
	Abstains() bool

	// Wall returns the wall clock in nanoseconds.
	Wall() uint64
}

// A Voter promises seats.
type Voter struct {
	tree   *tree.Tree
	host   VoterHost
	record *fence.Record

	origin        uint64        // a stamp is this random number plus the time
	silentUntil   time.Duration // promises made before a restart may last until then
	activeAt      time.Duration // of its latest event
	promisedUntil time.Duration // no promise of this run lasts longer
	voting        bool
	retired       bool
	renewsUntil   time.Duration // if retired

	seats    []promise
	lapseAt  time.Duration // no promise ends before
	members  []member
	news     []int // members to be told of a change
	newsAt   time.Duration
	absent   []wire.View
	surveyed bool // absent is current

	guests guestBook

	vote    wire.Vote
	watched []int
}

type promise struct {
	by        int // tree.None if there is none
	process   uint64
	id        uint64
	since     time.Duration // of the promise, or of the vacancy
	until     time.Duration
	abandoned bool // its process has stopped asking for it
	released  []released
	freed     released // the latest release that ended a promise
}

type released struct {
	id    uint64
	until time.Duration
}

// A member is what its latest Renewal said.
type member struct {
	process    uint64
	heardUntil time.Duration
	wants      bool
	ceiling    uint64
	claims     []wire.Claim
	hasNews    bool
	conduct    conduct
}

// NewVoter returns a voter that may have forgotten promises which it made up to a time,
// as after a start. origin must be random.
func NewVoter(forgotAt time.Duration, t *tree.Tree, host VoterHost, record *fence.Record, origin uint64) *Voter {
	v := &Voter{
		tree: t, host: host, record: record, origin: origin,
		silentUntil: forgotAt + t.Lease,
		seats:       make([]promise, t.Len()),
		members:     make([]member, t.Len()),
		renewsUntil: never,
		lapseAt:     never,
		guests:      guestBook{lapseAt: never},
	}
	for seat := range v.seats {
		v.seats[seat].by = tree.None
	}
	if record.Durable() { // its file may be new, or an old copy
		record.Raise(host.Wall(), host.Wall())
	}
	return v
}

// Voting reports whether the voter grants claims.
func (v *Voter) Voting() bool { return v.voting }

// PromisedUntil returns a time beyond which none of the promises that it remembers lasts.
func (v *Voter) PromisedUntil() time.Duration { return v.promisedUntil }

// Receive answers a member's Renewal. Its claims must be to members' seats.
func (v *Voter) Receive(now time.Duration, from int, f *wire.Frame) {
	r, process := &f.Renewal, f.Process
	hears := v.hear(now, r)
	for _, c := range r.Releases {
		v.release(now, c)
	}

	m := &v.members[from]
	if process != m.process {
		m.conduct.since = now
	}
	if own := &v.seats[from]; own.by == from && own.process == process {
		own.abandoned = !slices.Contains(r.Claims, wire.Claim{Seat: from, ID: own.id})
	}
	*m = member{
		process: process, heardUntil: now + reachBeats*v.tree.Beat(), wants: r.Wants && hears,
		ceiling: r.Ceiling, claims: append(m.claims[:0], r.Claims...), hasNews: m.hasNews, conduct: m.conduct,
	}
	if by := v.seats[from].by; m.wants && by != tree.None && by != from {
		v.tell(by)
	}
	v.vote.Grants = v.vote.Grants[:0]
	for _, c := range r.Claims {
		if v.voting && hears && v.promise(now, from, c) {
			v.vote.Grants = append(v.vote.Grants, c)
		}
	}
	v.vote.Attempt, v.vote.Sent = r.Attempt, r.Sent
	v.vote.Present = v.count(r.Census, v.vote.Present[:0])
	v.send(now, from)
}

// hear records a Renewal's ceiling, and reports whether its sender hears this
// voter. One that echoes no recent stamp would pin a seat that it does not know it has.
func (v *Voter) hear(now time.Duration, r *wire.Renewal) bool {
	v.advance(now)
	wall := v.host.Wall()
	v.record.Raise(r.Ceiling, wall)
	v.record.Restock(wall)
	age := v.origin + uint64(now) - r.Echo
	return age <= uint64(min(now, v.tree.Lease))
}

// promise grants or renews a claim, unless the seat is promised to another.
func (v *Voter) promise(now time.Duration, by int, c wire.Claim) bool {
	p := &v.seats[c.Seat]
	if !v.mayPromise(now, p.by != tree.None) {
		return false
	}
	if p.by == tree.None {
		if p.isReleased(c.ID) {
			return false
		}
		p.by, p.process, p.id, p.since, p.abandoned = by, v.members[by].process, c.ID, now, false
		v.members[c.Seat].conduct.seated(now, v.tree.Lease, by != c.Seat)
		v.changed(c.Seat)
	}
	if p.id != c.ID {
		return false
	}
	p.until, v.promisedUntil = now+v.tree.Lease, now+v.tree.Lease
	v.lapseAt = min(v.lapseAt, p.until)
	return true
}

// release ends a claim, and remembers it for as long as a delayed Renewal that
// names it can still echo a recent stamp.
func (v *Voter) release(now time.Duration, c wire.Claim) {
	p := &v.seats[c.Seat]
	if p.isReleased(c.ID) {
		return
	}
	for len(p.released) > 0 && (p.released[0].until < now || len(p.released) == maxReleased) {
		p.released = slices.Delete(p.released, 0, 1)
	}
	p.released = append(p.released, released{c.ID, now + v.tree.Lease})
	if p.by != tree.None && p.id == c.ID {
		p.by, p.since, p.freed = tree.None, now, released{c.ID, now + v.tree.Lease}
		v.changed(c.Seat)
	}
}

func (p *promise) isReleased(id uint64) bool {
	return slices.ContainsFunc(p.released, func(r released) bool { return r.id == id })
}

// advance ends the silence and the promises whose time is up.
func (v *Voter) advance(now time.Duration) {
	if voting := now >= v.silentUntil && v.host.Admitted() && !v.host.Abstains(); voting != v.voting {
		v.voting = voting
		v.record.Stock(v.host.Wall())
		for m := range v.members {
			v.tell(m)
		}
	}
	paused := now-v.activeAt > v.tree.Lease/2 // so the lapses that it finds may be its own fault
	v.activeAt = now
	v.lapseGuests(now)
	if now < v.lapseAt {
		return
	}
	v.lapseAt = never
	for seat := range v.seats {
		switch p := &v.seats[seat]; {
		case p.by == tree.None:
		case now >= p.until:
			if p.by == seat && !paused {
				v.lapsed(now, seat)
			}
			p.by, p.since = tree.None, now
			v.changed(seat)
		default:
			v.lapseAt = min(v.lapseAt, p.until)
		}
	}
}

// Recorded notes that the record has got past a ceiling, for which some may have waited.
func (v *Voter) Recorded(past uint64) {
	for i := range v.members {
		if v.members[i].ceiling > past {
			v.tell(i)
		}
	}
	v.tellGuests(func(g *guest) bool { return g.ceiling > past })
}

// Tick runs the voter's timers.
func (v *Voter) Tick(now time.Duration) {
	v.advance(now)
	if v.hasNews() && now >= v.newsAt {
		v.sendNews(now)
	}
}

// Wake returns when Tick next has work.
func (v *Voter) Wake(now time.Duration) time.Duration {
	wake := min(v.lapseAt, v.guests.lapseAt)
	if v.hasNews() {
		wake = min(wake, v.newsAt)
	}
	if now < v.silentUntil {
		wake = min(wake, v.silentUntil)
	}
	return wake
}
