package voter

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	freeFailures = 2  // failures in a row that earn no probation
	maxProbation = 8  // in leases
	clearedAfter = 10 // unbroken leases in its seat, which clear a member's failures
)

// failures records how a member has lately let the lease on its own seat run out. Each
// time stalls the others for a lease, so one that keeps failing is asked to leave its seat
// to a stand-in for a while. That is advice: nothing here bears on safety.
type failures struct {
	count        int           // failures in a row
	down         bool          // the member has not been in its seat since its last failure
	runningSince time.Duration // its process has run without a failure from then on
	probation    time.Duration // how long it must have run so
	headStart    bool          // the member waits until a stand-in has the seat
	standInUntil time.Duration // the stand-in keeps the seat until then, to serve the calls that have waited
	pardonable   bool          // the last failure was of a short lease, and its process has not been heard since
}

// add counts a failure that ended some time in the seat.
func (f *failures) add(t *tree.Tree, inSeatFor time.Duration, hasNewNeighbour bool) {
	if inSeatFor > clearedAfter*t.Lease {
		f.count, f.probation = 0, 0
	}
	f.count++
	f.down = true
	f.headStart = f.count > 1 || hasNewNeighbour
	if f.count > freeFailures {
		f.probation = min(max(t.Lease, 2*f.probation), maxProbation*t.Lease)
	}
}

// pardon takes back a failure of a short lease, whose process has turned out to be only late.
// That one goes back to whole leases by itself.
func (f *failures) pardon() {
	if !f.pardonable {
		return
	}
	f.count--
	f.pardonable, f.headStart, f.standInUntil = false, false, 0
	if f.count <= freeFailures {
		f.probation = 0
	}
}

// seatPromised notes that the member's seat has been promised, to it or to a stand-in.
func (f *failures) seatPromised(now time.Duration, t *tree.Tree, toStandIn bool) {
	if f.headStart && toStandIn && f.count > 1 { // a first crash costs its member no more than the failover time
		f.standInUntil = now + t.Lease/3
	}
	f.down = f.down && toStandIn
	f.headStart = false
}

// wait returns how much is left of the member's probation and of its stand-in's head start.
func (f *failures) wait(now time.Duration, t *tree.Tree) time.Duration {
	left := max(f.runningSince+f.probation, f.standInUntil, now) - now
	if f.headStart {
		return max(left, t.Beat())
	}
	return left
}
