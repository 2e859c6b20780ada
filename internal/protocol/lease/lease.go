// Package lease obtains the leases under which a process occupies seats.
//
// A [Claimant] occupies a seat only while a majority of voters have promised it
// that seat. The same exchange of renewals and votes reserves fences, and carries
// the [Census] of guests. Package claims keeps the deadlines, on which exclusion
// rests. Package voter is the other side of the exchange.
package lease

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/lease/claims"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/work"
)

const never = work.Never

// Reliance returns for how long an occupant relies on a promise.
func Reliance(t *tree.Tree) time.Duration { return claims.Reliance(t) }

// ReachTime returns for how long a member or a voter counts as in reach after its last frame.
func ReachTime(t *tree.Tree) time.Duration { return 3 * t.Beat() }

// CensusMemory returns how far back a voter can say which guests it had.
func CensusMemory(t *tree.Tree) time.Duration { return min(2*t.Lease, 30*time.Second) }
