package sim

import (
	"errors"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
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
	byName map[string]*history
	locks  []*history
}

type history struct {
	name      string
	holds     []*Call // open and not lost
	entries   uint64
	fence     uint64
	freeSince time.Duration // when a hold last ended
	safeUntil time.Duration // a running holder that saw its loss has until then
}

func (j *judge) begin(c *Call) {
	h := j.byName[c.Name]
	if h == nil {
		h = &history{name: c.Name}
		j.byName[c.Name], j.locks = h, append(j.locks, h)
	}
	c.history, c.heldBefore, c.entries = h, len(h.holds) > 0, h.entries
}

func (j *judge) enter(c *Call) {
	h, p := c.history, c.Process
	j.tracef("%v enters %s with fence %d", p, c.Name, c.Fence)
	for _, other := range h.holds {
		// A paused holder is excused, if it sees its loss first thing on resuming.
		if other.superseded = true; !other.Process.paused || j.tree.NoFailover {
			j.Failf("%w: %v enters %s while %v holds it", ErrExclusion, p, c.Name, other.Process)
		}
	}
	if j.now < h.safeUntil {
		j.Failf("%w: %v enters %s %v too soon after a loss", ErrWarning, p, c.Name, h.safeUntil-j.now)
	}
	if p.Engine != nil && c.Fence <= h.fence {
		j.Failf("%w: %v enters %s with %d after %d", ErrFences, p, c.Name, c.Fence, h.fence)
	}
	h.holds, p.holds = append(h.holds, c), append(p.holds, c)
	h.fence = c.Fence
	h.entries++
}

func (j *judge) answer(c *Call) {
	held := c.heldBefore || c.history.entries > c.entries
	if c.Holder != tree.None && !held || c.Holder == tree.None && c.Verb == token.Try {
		j.Failf("%w: %v is told that %s is taken, and nobody held it during the call", ErrAnswer, c.Process, c.Name)
	}
}

func (j *judge) lose(c *Call) {
	j.tracef("%v loses %s", c.Process, c.Name)
	if !c.Process.resuming && !j.tree.NoFailover {
		c.history.safeUntil = j.now + j.tree.Lease/10
	}
	j.leave(c)
}

func (j *judge) unlock(c *Call) {
	j.checkHold(c)
	j.leave(c)
}

func (j *judge) leave(c *Call) {
	c.history.freeSince = j.now
	is := func(other *Call) bool { return other == c }
	c.history.holds, c.Process.holds = slices.DeleteFunc(c.history.holds, is), slices.DeleteFunc(c.Process.holds, is)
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
