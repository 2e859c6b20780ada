package link

import (
	"math/bits"
	"time"
)

// A Path is a way between two processes: Direct, or through a voter.
type Path int

// Direct is the path that needs no voter.
const Direct Path = 0

// Through returns the path through a voter, by its position among the voters.
func Through(voter int) Path { return Path(voter + 1) }

// Voter returns the position of the voter that p leads through.
func (p Path) Voter() int { return int(p) - 1 }

// A route chooses the path to a peer. A cut may be one-way, so each end tells
// the other by which paths it is heard.
type route struct {
	memory     time.Duration   // how long a frame vouches for its path
	heardUntil []time.Duration // by Path
	path       Path
}

// hear notes a frame from the peer, and reports whether its path was silent before.
func (r *route) hear(now time.Duration, p Path) bool {
	wasSilent := r.heardUntil[p] <= now
	r.heardUntil[p] = now + r.memory
	return wasSilent
}

// heard returns the set of paths by which frames arrive, one bit each.
func (r *route) heard(now time.Duration) (paths uint64) {
	for p, until := range r.heardUntil {
		if now < until {
			paths |= 1 << p
		}
	}
	return paths
}

// follow picks one of the paths by which the peer hears us, and reports whether
// that is a change. It prefers the direct one, and then the one in use.
func (r *route) follow(heard uint64) bool {
	heard &= 1<<len(r.heardUntil) - 1
	best := Path(bits.TrailingZeros64(heard))
	keepsRelay := best != Direct && heard&(1<<r.path) != 0
	if heard == 0 || best == r.path || keepsRelay {
		return false
	}
	r.path = best
	return true
}
