package sim

import (
	"errors"

	"github.com/raymond/raymond/internal/protocol/engine"
)

// The promises that a World can find broken.
var (
	ErrExclusion = errors.New("exclusion")
	ErrTokens    = errors.New("one token")
	ErrSeats     = errors.New("one occupant")
	ErrFences    = errors.New("rising fences")
	ErrWarning   = errors.New("warning before a successor")
	ErrAnswer    = errors.New("true answers")
	ErrProgress  = errors.New("progress")
)

// maxSurveyed is the largest cluster in which every step is followed by a search
// for second tokens and occupants. Entries are judged at any size.
const maxSurveyed = 32

// A judge checks the promises of the lock as things happen.
type judge struct {
	*World
	byName map[subject]*history
	locks  []*history // without the semaphores
}

func (j *judge) checkHold(c *Call) {
	if c.superseded {
		j.Failf("%w: %v runs again and still holds %s, which another has entered", ErrExclusion, c.Process, c.Name)
	}
}

// step follows each event of a process.
func (j *judge) step(p *Process) {
	for _, c := range p.holds {
		j.checkHold(c)
	}
	if p.Engine == nil || p.slept || j.config.Unsurveyed || j.tree.Len() > maxSurveyed {
		return
	}
	for mine := range p.Engine.Occupancies() {
		for _, processes := range j.running {
			for _, q := range processes {
				j.compare(p, mine, q)
			}
		}
	}
}

// compare looks for a seat or a token that an occupancy of p shares with one of q.
func (j *judge) compare(p *Process, mine engine.Occupancy, q *Process) {
	for theirs := range q.Engine.Occupancies() {
		if theirs.Table == mine.Table || q.slept || q.paused && theirs.Deadline != 0 && q.Clock() >= theirs.Deadline {
			continue
		}
		if theirs.Seat == mine.Seat {
			j.Failf("%w: %v and %v are both in seat %s", ErrSeats, p, q, j.tree.Name(mine.Seat))
		}
		for _, h := range j.locks {
			if mine.Table.Has(h.name) && theirs.Table.Has(h.name) {
				j.Failf("%w: seats %s and %s both have %s", ErrTokens, j.tree.Name(mine.Seat), j.tree.Name(theirs.Seat), h.name)
			}
		}
	}
}
