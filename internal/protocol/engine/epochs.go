package engine

import (
	"cmp"
	"errors"
	"time"

	"github.com/raymond/raymond/internal/protocol/authority"
	"github.com/raymond/raymond/internal/protocol/epoch"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// epochs are the one or two that a process has. There is never both a next and a previous.
type epochs struct {
	shared *epoch.Shared

	current  *epoch.Epoch // has the process's calls
	next     *epoch.Epoch // from the agreement on a change until the process moves; only gets leases
	previous *epoch.Epoch // from then until the change opens; only releases them

	// droppedAt has, by digest, when the process last dropped an epoch whose definition
	// had lost to a rival. Should that definition come again, its promises are forgotten.
	droppedAt map[uint64]time.Duration
}

// newEpochs starts with a dormant epoch, until the process knows what is in force.
func newEpochs(shared *epoch.Shared, first *tree.Tree) epochs {
	s := epochs{shared: shared, current: epoch.NewDormant(shared, first), droppedAt: make(map[uint64]time.Duration)}
	s.current.Activate()
	return s
}

// all yields the current epoch, and then any other.
func (s *epochs) all(yield func(*epoch.Epoch) bool) {
	if other := cmp.Or(s.next, s.previous); yield(s.current) && other != nil {
		yield(other)
	}
}

func (s *epochs) changing() bool { return s.next != nil || s.previous != nil }

// of returns the epoch that runs a definition, or else the current one.
func (s *epochs) of(t *tree.Tree) *epoch.Epoch {
	for in := range s.all {
		if in.Runs(t) {
			return in
		}
	}
	return s.current
}

// decode returns a frame and the epoch that it is for. With wire.ErrForeign, there is none.
func (s *epochs) decode(encoded []byte) (to *epoch.Epoch, f *wire.Frame, err error) {
	for to = range s.all {
		f, err = to.Router().Decode(encoded)
		if !errors.Is(err, wire.ErrForeign) {
			break
		}
	}
	return to, f, err
}

// follow gives the process the epochs that a Record with a definition in force calls for.
// retired is the set of old voters that are known to have retired. It reports whether
// anything has changed, or there is more to flush.
func (s *epochs) follow(r reconfig.Record, retired uint64) (changed bool) {
	if s.current.Runs(r.Next) {
		return s.releasePrevious()
	}
	if !s.current.Runs(r.Current) {
		s.jump(r.Current)
		changed = true
	}
	changed = s.prepare(r.Next) || changed
	changed = s.current.Open(r.Floor) || changed
	if r.Sealed {
		changed = s.tryToMove(retired) || changed
	}
	return changed
}

// jump takes the process to a definition that has opened without it. Its lease
// under the old one is over, so it carries no hold.
func (s *epochs) jump(t *tree.Tree) {
	s.dropOthers(t)
	to := s.next
	if to == nil {
		to = s.newEpoch(t)
	}
	s.current.Leave(false)
	s.current, s.next = to, nil
	to.Activate()
}

// prepare leaves the process with an epoch for the next definition, which may be nil, and no
// other beside the current. It reports whether it has made one.
func (s *epochs) prepare(t *tree.Tree) (made bool) {
	s.dropOthers(t)
	if s.next != nil || t == nil {
		return false
	}
	s.next = s.newEpoch(t)
	asSeen, _ := s.next.View().Tree()
	authority.Prepare(s.current.Authority(), s.next.Authority(), asSeen)
	return true
}

// dropOthers closes any epoch beside the current one, unless it is the next and runs t.
func (s *epochs) dropOthers(t *tree.Tree) {
	if !s.changing() || s.next.Runs(t) {
		return
	}
	dropped := cmp.Or(s.next, s.previous)
	dropped.Authority().Close()
	was, _ := dropped.View().Tree()
	s.droppedAt[was.Digest()] = s.shared.Process.Now
	s.next, s.previous = nil, nil
}

func (s *epochs) newEpoch(t *tree.Tree) *epoch.Epoch {
	return epoch.New(s.shared, t, s.droppedAt[t.Digest()])
}

// tryToMove takes the process and its open holds to the next epoch, as soon as that is safe.
// It reports whether it has, or the next epoch has been given work.
func (s *epochs) tryToMove(retired uint64) bool {
	if !authority.MayMove(s.current.Authority(), s.next.Authority(), retired) {
		return s.isDue(s.next)
	}
	s.current.Leave(!s.next.Dormant())
	s.previous, s.current, s.next = s.current, s.next, nil
	s.current.Activate()
	return true
}

// releasePrevious frees the old lease early once no hold is open, and reports whether the
// previous epoch has been given work.
func (s *epochs) releasePrevious() bool {
	if s.previous == nil || s.shared.Tables.Own().HoldOpen() {
		return false
	}
	authority.Unlocked(s.previous.Authority())
	return s.isDue(s.previous)
}

func (s *epochs) isDue(in *epoch.Epoch) bool { return in.Wake() <= s.shared.Process.Now }
