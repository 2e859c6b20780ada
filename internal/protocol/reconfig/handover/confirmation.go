package handover

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// firstPoll is the wait before a process asks again whether a change is confirmed.
const firstPoll = 5 * time.Millisecond

// A Confirmation counts the voters that have the definition in force, and have stored it.
// The zero value has counted none.
//
// A definition opens at each process when that one has heard enough old voters drain.
// If those stopped then, and their last frames were lost, the new voters would wait for
// ever. So a change is over only once a majority of the new voters has confirmed it.
type Confirmation struct {
	others uint64
}

// Count notes a Report with the same Current, and reports whether that confirms the change.
func (c *Confirmation) Count(v state.View, from string, r *wire.Report) (news bool) {
	if from == v.Name || r.Unstored {
		return false
	}
	was := c.IsConfirmed(v)
	c.others |= voters.Named(v.Current, from)
	return c.IsConfirmed(v) != was
}

// IsConfirmed reports whether the definition in force needs no earlier one's voters.
func (c *Confirmation) IsConfirmed(v state.View) bool {
	followsNoChange := v.Current.Generation == 0 || v.Current.NoFailover
	return followsNoChange || v.Current.IsMajority(c.confirmedBy(v))
}

func (c *Confirmation) confirmedBy(v state.View) uint64 {
	if v.Stored {
		return c.others | voters.Named(v.Current, v.Name)
	}
	return c.others
}

// Poll returns the voters to ask, and when to ask again. They usually need only the time
// of one write, so the first polls are close together.
func (c *Confirmation) Poll(v state.View) (names []string, again time.Duration) {
	return voters.Names(v.Current, ^c.others), v.Now + min(max(v.Now-v.AdoptedAt, firstPoll), v.Current.Beat())
}

// Explain says what the confirmation waits for.
func (c *Confirmation) Explain(v state.View) string {
	return "it has opened here, and waits for a majority of its voters to store it: no word from " +
		voters.Quote(voters.Names(v.Current, ^c.confirmedBy(v)))
}
