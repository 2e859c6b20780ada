package start

import (
	"errors"
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// searchEvery paces a guest that looks for its cluster.
const searchEvery = 250 * time.Millisecond

var errNoFailover = errors.New("the cluster has NoFailover, and so takes no guests: without leases, a guest that died would keep its tokens for good")

// A turnedAwayError is an obstacle that does not pass by itself, though another seed may
// yet lead to a cluster without it.
type turnedAwayError struct{ error }

// A Search has a guest ask its seeds until it knows the cluster, and again when it has lost
// touch: the members may have moved, or restarted with another definition. The zero value
// is ready for use.
type Search struct {
	inTouchAt time.Duration // when the guest last heard a majority
	obstacle  error         // why it may not join whoever has answered
	revision  uint64
}

// Revision rises whenever the guest finds another obstacle.
func (s *Search) Revision() uint64 { return s.revision }

// Follow notes that a definition has come into force.
func (s *Search) Follow(now time.Duration) { *s = Search{inTouchAt: now, revision: s.revision} }

// Poll reports whether the guest should ask its seeds now, and when to poll again.
func (s *Search) Poll(v state.View, hs state.HostState) (ask bool, again time.Duration) {
	if v.Current != nil && hs.InTouch {
		s.inTouchAt = v.Now
	}
	if v.Current == nil || s.HasLostTouch(v, hs) {
		return true, v.Now + searchEvery
	}
	return false, v.Now + v.GuestPoll()
}

// HasLostTouch reports whether a guest has no lease, and has heard no majority for the length
// of one. It then takes whatever definition a member runs, even an older one.
func (s *Search) HasLostTouch(v state.View, hs state.HostState) bool {
	return v.IsGuest() && v.Now >= s.inTouchAt+v.Current.Lease && !hs.InTouch && !hs.Serving
}

// Admit reports whether a Report is of a cluster that the guest may join.
func (s *Search) Admit(v state.View, from string, r *wire.Report) bool {
	joinsAny := v.Cluster == "" && v.Current == nil
	if r.Cluster != v.Cluster && !joinsAny {
		s.noteObstacle(turnedAwayError{fmt.Errorf("member %.80q is of the cluster %.80q, not of %.80q", from, r.Cluster, v.Cluster)})
		return false
	}
	if v.Current == nil && r.Current == (wire.DefinitionID{}) {
		s.noteObstacle(fmt.Errorf("member %.80q answers, but is itself waiting for its cluster to start", from))
	}
	return true
}

// NoteMissingSpec notes a Report that has come without its definition. A guest that has yet
// to join always asks for that, so an answer lacks it only if it is too large.
func (s *Search) NoteMissingSpec(v state.View, r *wire.Report) {
	if v.IsGuest() && v.Current == nil && r.Echo != 0 {
		s.noteObstacle(turnedAwayError{fmt.Errorf("the members' names and addresses take more than the %d KiB that a guest can be sent", wire.MaxSpec>>10)})
	}
}

// NoteNoFailover notes that the cluster which has answered takes no guests.
func (s *Search) NoteNoFailover() { s.noteObstacle(errNoFailover) }

func (s *Search) noteObstacle(err error) {
	if s.obstacle == nil || s.obstacle.Error() != err.Error() {
		s.obstacle = err
		s.revision++
	}
}

// Refusal returns why the guest can never join the cluster that it has found, or nil.
func (s *Search) Refusal(v state.View) error {
	if v.Current == nil && errors.Is(s.obstacle, errNoFailover) {
		return errNoFailover
	}
	return nil
}

// TurnedAway reports whether the guest has yet to join, and cannot join the cluster that
// has answered it last.
func (s *Search) TurnedAway(v state.View) bool {
	_, turnedAway := errors.AsType[turnedAwayError](s.obstacle)
	return turnedAway && v.Current == nil
}

// Explain says why the guest has not joined.
func (s *Search) Explain() string {
	if s.obstacle != nil {
		return s.obstacle.Error()
	}
	return "no member has answered"
}
