package sim

import (
	"errors"

	"github.com/raymond/raymond/internal/protocol/epoch"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// The promises that a World can find broken.
var (
	ErrExclusion = errors.New("exclusion")
	ErrTokens    = errors.New("one token")
	ErrSeats     = errors.New("one occupant")
	ErrAgreement = errors.New("one change")
	ErrFences    = errors.New("rising fences")
	ErrWarning   = errors.New("warning before a successor")
	ErrEviction  = errors.New("only the named hold")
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
	tokens []string   // scratch: those of the occupancy being compared
	onLoss func(*Call)
	doomed map[wire.Key]bool // the holds whose eviction somebody has asked for

	agreed    map[uint64]uint64 // the digest of each definition's successor, by its own
	forgetful bool              // voters without a disk restart, so rivals may both be agreed
}

// checkAgreement requires that only one change of a definition is ever agreed.
func (j *judge) checkAgreement(p *Process) {
	r := p.Engine.Definitions().Record()
	if r.Next == nil || j.forgetful {
		return
	}
	if first, ok := j.agreed[r.Current.Digest()]; ok && first != r.Next.Digest() {
		j.Failf("%w: %v takes a second change of generation %d for agreed", ErrAgreement, p, r.Current.Generation)
	}
	j.agreed[r.Current.Digest()] = r.Next.Digest()
}

func (j *judge) checkHold(c *Call) {
	if c.superseded {
		j.Failf("%w: %v runs again and still holds %s, which another has entered", ErrExclusion, c.Process, c.Name)
	}
}

// step follows each event of a process.
func (j *judge) step(p *Process) {
	j.noteStopped(p)
	for _, c := range p.holds {
		j.checkHold(c)
		if p.Engine != nil && !p.slept {
			c.certainUntil = max(c.certainUntil, p.trueTime(c.ValidUntil(p.Engine.View().Deadline())))
		}
	}
	if p.Engine == nil || p.slept || j.config.Unsurveyed || j.tree.Len() > maxSurveyed {
		return
	}
	j.checkAgreement(p)
	for mine := range p.Engine.View().Occupancies() {
		tokens := j.tokens[:0]
		for _, h := range j.locks {
			if mine.Table.Has(h.name) {
				tokens = append(tokens, h.name)
			}
		}
		j.tokens = tokens
		if len(tokens) == 0 && mine.Table.Serving() { // its seat was compared while it recovered
			continue
		}
		for _, processes := range j.running {
			for _, q := range processes {
				j.compare(p, mine, q)
			}
		}
	}
}

// compare looks for a seat or a token that an occupancy of p shares with one of q.
func (j *judge) compare(p *Process, mine epoch.Occupancy, q *Process) {
	for theirs := range q.Engine.View().Occupancies() {
		if theirs.Table == mine.Table || q.slept || q.paused && theirs.Deadline != 0 && q.Clock() >= theirs.Deadline {
			continue
		}
		ours, _ := p.Engine.View().Tree()
		if others, _ := q.Engine.View().Tree(); theirs.Seat == mine.Seat && ours.Digest() == others.Digest() && !p.isGuest() {
			j.Failf("%w: %v and %v are both in seat %s", ErrSeats, p, q, ours.Name(mine.Seat))
		}
		for _, name := range j.tokens {
			if theirs.Table.Has(name) {
				j.Failf("%w: %v in seat %d and %v in seat %d both have %s", ErrTokens, p, mine.Seat, q, theirs.Seat, name)
			}
		}
	}
}
