// Package voter answers renewals. A [Voter] promises each seat to one claim at a
// time, records fence ceilings, and tells processes of the changes that concern them.
package voter

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

const never = work.Never

// Host is a Voter's process.
type Host interface {
	// SendVote sends v to a member. It must not keep v.
	SendVote(member int, v *wire.Vote)

	// SendGuestVote sends v to a guest, by its name on the transport. It must not keep v.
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
	host   Host
	record *fence.Record

	origin        uint64        // a stamp is this random number plus the time
	silentUntil   time.Duration // promises made before a restart may last until then
	activeAt      time.Duration // the time of the latest event
	promisedUntil time.Duration // no promise of this run lasts longer
	voting        bool
	retired       bool
	renewsUntil   time.Duration // a retired voter renews its promises until then

	members memberPromises
	guests  guestPromises
	news    news

	vote    wire.Vote // reused for every vote
	watched []int     // reused for the seats that a vote describes
}

// New returns a voter that may have forgotten promises which it made up to a time,
// as after a start. origin must be random.
func New(forgotAt time.Duration, t *tree.Tree, host Host, record *fence.Record, origin uint64) *Voter {
	v := &Voter{
		tree: t, host: host, record: record, origin: origin,
		silentUntil: forgotAt + t.Lease,
		renewsUntil: never,
	}
	v.news = news{tree: t, seats: &v.members, guestSeats: &v.guests}
	v.members = newMemberPromises(t, v.news.seatChanged)
	v.guests = newGuestPromises(t, v.news.guestEnded)
	if record.Durable() { // its file may be new, or an old copy
		record.Raise(host.Wall(), host.Wall())
	}
	return v
}

// Voting reports whether the voter grants claims.
func (v *Voter) Voting() bool { return v.voting }

// PromisedUntil returns a time beyond which none of the promises that it remembers lasts.
func (v *Voter) PromisedUntil() time.Duration { return v.promisedUntil }

// Guests yields the guests that the voter has promises to.
func (v *Voter) Guests() iter.Seq[Guest] { return v.guests.promised }

// Label returns the label of a guest's process, or "" if the voter does not know it.
func (v *Voter) Label(process uint64) string { return v.guests.find(Guest{Process: process}).Label }

// Receive answers a member's Renewal. Its claims must be to members' seats.
func (v *Voter) Receive(now time.Duration, from int, f *wire.Frame) {
	r := &f.Renewal
	v.beginAnswer(now, r)
	for _, c := range r.Releases {
		v.members.release(now, c)
	}

	hearsUs := v.echoesRecentStamp(now, r)
	v.members.note(now, from, f, hearsUs)
	occupant := v.members.promisedTo(from)
	if hasStandIn := occupant != tree.None && occupant != from; hasStandIn && r.Wants && hearsUs {
		v.news.members.add(occupant)
	}
	for _, c := range r.Claims {
		eligible := hearsUs && v.mayPromise(now, v.members.promisedTo(c.Seat) != tree.None)
		if eligible && v.members.promise(now, from, c, min(cmp.Or(r.Term, v.tree.Lease), v.tree.Lease)) {
			v.grant(now, c)
			v.members.seats[c.Seat].oldestHold = holdAge{r.OldestHold, now}
		}
	}
	if r.Census.Since != 0 {
		v.vote.Present = v.guests.promisedSince(time.Duration(r.Census.Since-v.origin), r.Census.Suspects, v.vote.Present)
	}
	v.sendToMember(now, from)
}

// ReceiveGuest answers a guest's Renewal.
func (v *Voter) ReceiveGuest(now time.Duration, name string, f *wire.Frame) {
	r := &f.Renewal
	v.beginAnswer(now, r)
	g := v.guests.find(Guest{Process: f.Process, Name: name, Label: r.Label})
	g.ceiling = r.Ceiling
	for _, c := range r.Releases {
		v.guests.release(now, g, c.ID)
	}
	eligible := len(r.Claims) > 0 && v.echoesRecentStamp(now, r) && v.mayPromise(now, g.hasPromise())
	if eligible && v.guests.promise(now, g, r.Claims[0].ID) {
		v.grant(now, r.Claims[0])
		g.oldestHold = holdAge{r.OldestHold, now}
	}
	v.sendToGuest(now, g)
}

// Invite sends a guest that has yet to renew a vote that grants nothing. With its stamp,
// the guest's first claim need not wait for the answer to a Renewal.
func (v *Voter) Invite(now time.Duration, guest Guest) {
	v.advance(now)
	v.beginVote(0, 0)
	v.sendToGuest(now, v.guests.find(guest))
}

// beginAnswer records a Renewal's ceiling, and makes v.vote an answer that grants nothing yet.
func (v *Voter) beginAnswer(now time.Duration, r *wire.Renewal) {
	v.advance(now)
	wall := v.host.Wall()
	v.record.Raise(r.Ceiling, wall)
	v.record.Restock(wall)
	v.beginVote(r.Attempt, r.Sent)
}

// grant adds a claim that has just been promised to v.vote.
func (v *Voter) grant(now time.Duration, c wire.Claim) {
	v.vote.Grants = append(v.vote.Grants, c)
	v.promisedUntil = now + v.tree.Lease
}

// echoesRecentStamp reports whether a Renewal's sender hears this voter. One that
// does not would pin a seat that it does not know it has.
func (v *Voter) echoesRecentStamp(now time.Duration, r *wire.Renewal) bool {
	age := v.origin + uint64(now) - r.Echo
	return age <= uint64(min(now, v.tree.Lease))
}

// mayHaveForgotten reports whether a promise from before the voter's start may still last.
func (v *Voter) mayHaveForgotten(now time.Duration) bool { return now < v.silentUntil }

// mayPromise reports whether the voter may make a new promise, or renew one.
func (v *Voter) mayPromise(now time.Duration, renewal bool) bool {
	if v.retired {
		return v.voting && renewal && now < v.renewsUntil
	}
	return v.voting
}

// advance ends the silence and the promises whose time is up.
func (v *Voter) advance(now time.Duration) {
	voting := !v.mayHaveForgotten(now) && v.host.Admitted() && !v.host.Abstains()
	if voting != v.voting {
		v.voting = voting
		v.record.Stock(v.host.Wall())
		for m := range v.tree.Len() {
			v.news.members.add(m)
		}
	}
	unattended := now - v.activeAt
	v.activeAt = now
	v.guests.lapse(now)
	v.members.lapse(now, unattended)
}

// Tick runs the voter's timers.
func (v *Voter) Tick(now time.Duration) {
	v.advance(now)
	if now >= v.news.dueAt() {
		v.sendNews(now)
	}
}

// Wake returns when Tick next has work.
func (v *Voter) Wake(now time.Duration) time.Duration {
	wake := min(v.members.lapseAt, v.guests.lapseAt, v.news.dueAt())
	if v.mayHaveForgotten(now) {
		wake = min(wake, v.silentUntil)
	}
	return wake
}

// Retire makes the voter promise nothing new, for good.
func (v *Voter) Retire() { v.retired = true }

// Seal makes a retired voter renew its promises only for one more lease, in which
// the occupants can move to the next definition.
func (v *Voter) Seal(now time.Duration) { v.renewsUntil = min(v.renewsUntil, now+v.tree.Lease) }

// Drained reports whether the voter has retired and all its promises have ended,
// those of an earlier run included. No ceiling that it has confirmed is then higher
// than the one it returns.
func (v *Voter) Drained(now time.Duration) (ceiling uint64, ok bool) {
	v.advance(now)
	if !v.retiredWithoutPromises() || v.mayHaveForgotten(now) {
		return 0, false
	}
	return v.record.Bound(v.host.Wall()), true
}

func (v *Voter) retiredWithoutPromises() bool {
	return v.retired && v.guests.live == 0 && !slices.ContainsFunc(v.members.seats, func(p promise) bool { return p.by != tree.None })
}

// confirmedCeiling returns the ceiling that a vote confirms. A voter that may have
// reported its last one confirms no more.
func (v *Voter) confirmedCeiling() uint64 {
	if v.retiredWithoutPromises() || v.host.Abstains() {
		return 0
	}
	return v.record.Recorded()
}
