package authority

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// A change of definition gives a process two authorities for a while. Only a Leased has
// anything to do in it: the process may have None on either side, and a Static never changes.

// Prepare follows the agreement on a change from old to next, the Authority for a tree.
func Prepare(old, next Authority, t *tree.Tree) {
	if to, ok := next.(*Leased); ok {
		to.claimant.SetScope(lease.OwnSeat) // a stand-in would keep out a member that is on its way
	}
	if from, ok := old.(*Leased); ok {
		from.claimant.Shorten(t)
	}
}

// Open lets an Authority stand in, once no lease is left under an earlier definition.
func Open(a Authority) {
	if l, ok := a.(*Leased); ok {
		l.claimant.SetScope(lease.AnySeat)
	}
}

// Unlocked tells the Authority that a process has left that no hold is open any more, so
// that its releases need not wait.
func Unlocked(old Authority) {
	if l, ok := old.(*Leased); ok {
		l.claimant.Unlocked(l.process.Now)
	}
}

// MayMove works toward leaving old for next once the change is sealed, and reports whether
// the process may do so now. retired is the set of old voters that are known to have retired.
//
// Its holds have been promised until its old deadline, which releasing the old lease must
// not cut short. So that deadline stands still until the new one has passed it.
func MayMove(old, next Authority, retired uint64) bool {
	from, ok := old.(*Leased)
	if !ok {
		return true
	}
	from.claimant.SetScope(lease.NoSeat)
	to, stays := next.(*Leased)
	if !stays || from.ownDeadline() == 0 {
		return true
	}
	if to.ownDeadline() == 0 {
		to.hurryLease(from.config.Tree.Beat())
	}
	prepared := to.ownDeadline() != 0 && from.isLastOccupant(retired)
	from.claimant.Freeze(prepared)
	if !prepared {
		return false
	}
	if outlasts := to.ownDeadline() >= from.ownDeadline(); outlasts || !from.config.Own.HoldOpen() {
		return true
	}
	to.claimant.Outlast(to.process.Now, from.ownDeadline())
	return false
}

func (l *Leased) ownDeadline() time.Duration { return l.Deadline(l.config.Self) }

// isLastOccupant reports whether nobody can follow the process in its old seat, and
// rebuild the tokens that it carries away. The seal is not enough for that: a voter
// may have retired with a promise to a rival, which the others can still complete.
func (l *Leased) isLastOccupant(retired uint64) bool {
	return l.config.Tree.IsMajority(l.claimant.Claim(l.config.Self).PromisedBy(l.process.Now) & retired)
}

// hurryLease asks for the lease under a sealed change at least once in each old beat. The
// new beat may be longer than the old lease, which is all the time that the process has.
func (l *Leased) hurryLease(oldBeat time.Duration) {
	const aWrite = 10 * time.Millisecond
	t, now, wait := l.config.Tree, l.process.Now, oldBeat
	switch answering, voting := l.Voters().Reach(now); {
	case l.sealSeenAt == 0: // it may have asked before the new voters knew of the change
		l.sealSeenAt, wait = max(now, 1), 0
	case t.IsMajority(answering) && !t.IsMajority(voting): // they are storing it
		wait = min(wait, max(now-l.sealSeenAt, aWrite))
	}
	l.claimant.RenewAfter(wait)
}
