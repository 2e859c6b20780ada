// Package share keeps the readers of one lock at one seat, and the shares that the
// seat has borrowed and lent for them.
//
// The seat with the token may admit readers and lend a share to a child, and so may
// a seat that has a share. Shares only ever lie below the token: asked by its parent,
// a seat cedes the token and keeps a share. When it is the readers' turn is decided
// by package lock, since they wait in the writers' queue.
package share

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A State is what readers add to a lock. Methods that send are given the lock's name.
type State struct {
	Waiters calls.Queue // the local calls that wait to read

	seat  *env.Seat
	fence uint64 // of every reader until the next writer; 0 if there is none yet

	borrowed  bool // this seat has a share from its parent
	recalled  bool // a writer waits for the borrowed share
	asked     bool // a READ has gone toward the token
	recalling bool // the children in lent have been sent RECALL

	wanting []int         // the edges that have sent READ
	lent    []int         // the children that have a share, in order
	inside  calls.Holders // local holds that are not lost
	lost    int           // local holds that were lost, and await their release
}

// New returns a State that is Unused.
func New(seat *env.Seat) *State { return &State{seat: seat} }

// Inside returns the number of local readers. A nil State has none.
func (s *State) Inside() int {
	if s == nil {
		return 0
	}
	return s.inside.Len()
}

// Oldest returns the local reader that has been inside longest, or nil.
func (s *State) Oldest() *calls.Call { return s.inside.First() }

// Lost reports whether a lost reader has yet to be released. A nil State has none.
func (s *State) Lost() bool { return s != nil && s.lost > 0 }

// Out reports whether anybody may be reading, here or on a share that this seat lent.
func (s *State) Out() bool { return s.inside.Len() > 0 || len(s.lent) > 0 }

// Unused reports whether the State has nothing that is worth keeping.
func (s *State) Unused() bool {
	return !s.borrowed && !s.Out() && s.lost == 0 && s.Waiters.Len() == 0 && len(s.wanting) == 0
}

func (s *State) Fence() uint64  { return s.fence }
func (s *State) Borrowed() bool { return s.borrowed }
func (s *State) Recalled() bool { return s.recalled }

// Lent returns the children that have a share. The caller must not keep or change it.
func (s *State) Lent() []int { return s.lent }

// Wanting returns the edges that wait for a share, or to use theirs again. The caller
// must not keep or change it.
func (s *State) Wanting() []int { return s.wanting }

// Lends reports whether a child has a share.
func (s *State) Lends(edge int) bool {
	_, found := slices.BinarySearch(s.lent, edge)
	return found
}

func (s *State) lend(edge int) {
	if i, found := slices.BinarySearch(s.lent, edge); !found {
		s.lent = slices.Insert(s.lent, i, edge)
	}
}

// TokenHere ends a borrowed share, which the token replaces. Once nobody reads, a
// writer may enter, so later readers need a new fence.
func (s *State) TokenHere() {
	s.borrowed, s.recalled, s.asked = false, false, false
	if !s.Out() {
		s.fence = 0
	}
}

// DrawFence reports whether the readers have a fence, and draws one if it must. It
// is reserved like any fence, so the next writer's is higher whoever dies.
func (s *State) DrawFence() bool {
	if s.fence == 0 && s.seat.HasFence() {
		s.fence = s.seat.Fences.Next()
	}
	return s.fence != 0
}

// Admit lets in a reader that is not among the Waiters. The readers must have a fence.
func (s *State) Admit(c *calls.Call) {
	s.inside.Push(c)
	s.seat.Calls.Admit(c, s.fence)
}

// Lose counts a reader as lost.
func (s *State) Lose(c *calls.Call) {
	s.inside.Remove(c)
	s.lost++
}

// Release counts a reader out.
func (s *State) Release(c *calls.Call) {
	if c.Lost {
		s.lost--
	} else {
		s.inside.Remove(c)
	}
}

// Ask sends READ toward the token, unless it has done so. A seat that has a share
// asks for the readers' next turn, which RESUME announces.
func (s *State) Ask(name string, holder int) {
	if !s.asked && s.seat.HasRoom(holder) {
		s.seat.Send(holder, wire.Message{Type: wire.Read, Lock: name})
		s.asked = true
	}
}

// AskAgain lets the next Ask send READ, because the last one no longer counts.
func (s *State) AskAgain() { s.asked = false }

// Withhold forgets an edge's READ.
func (s *State) Withhold(edge int) { s.wanting = env.Without(s.wanting, edge) }

// Serve answers every READ: a child's with a share, and the parent's with the token.
// It reports whether it has ceded the token. The readers must have a fence, and Resume
// must have answered the children that have a share.
func (s *State) Serve(name string) (ceded bool) {
	for _, edge := range s.wanting {
		if edge == s.seat.Parent() {
			ceded, s.borrowed = true, true
			s.seat.Send(edge, wire.Message{Type: wire.Cede, Lock: name, Fence: s.fence})
		} else if !s.Lends(edge) {
			s.lend(edge)
			s.seat.Send(edge, wire.Message{Type: wire.Share, Lock: name, Fence: s.fence})
		}
	}
	s.wanting = s.wanting[:0]
	return ceded
}

// Recall asks the children for their shares, and returns the seat's own once nobody
// reads on it.
func (s *State) Recall(name string) {
	if !s.recalling {
		s.recalling = true
		s.tellChildren(wire.Recall, name)
	}
	if s.borrowed && !s.Out() {
		s.Return(name)
	}
}

// Resume tells the children whose shares were recalled that they may admit readers again.
func (s *State) Resume(name string) {
	if s.recalling {
		s.recalling = false
		s.tellChildren(wire.Resume, name)
	}
}

func (s *State) tellChildren(kind wire.Type, name string) {
	for _, edge := range s.lent {
		s.seat.Send(edge, wire.Message{Type: kind, Lock: name})
	}
}

// Return gives the borrowed share back. Nobody may be reading on it.
func (s *State) Return(name string) {
	s.borrowed, s.recalled = false, false
	s.fence = 0
	s.AskAgain() // a RESUME may cross this, and release 50b2b83 ignores a borrower's READ
	s.seat.Send(s.seat.Parent(), wire.Message{Type: wire.Return, Lock: name})
}

// Receive handles a message about shares, and reports whether it made sense. The
// holder is the edge toward the token. After a valid CEDE the token is here.
func (s *State) Receive(edge int, m *wire.Message, holder int) (valid bool) {
	fromParent := edge == s.seat.Parent()
	switch m.Type {
	case wire.Read:
		valid = true
		if !slices.Contains(s.wanting, edge) {
			s.wanting = append(s.wanting, edge)
		}
	case wire.Share:
		valid = fromParent && edge == holder && !s.borrowed
		if valid {
			s.Restore(edge, m.Fence)
			s.asked = false
		}
	case wire.Cede:
		valid = !fromParent && edge == holder
		if valid {
			s.Restore(edge, m.Fence)
			s.recalling = false
		}
	case wire.Recall, wire.Resume: // it may have crossed the RETURN
		valid = fromParent
		if valid {
			s.recalled = s.borrowed && m.Type == wire.Recall
		}
	case wire.Return:
		valid = s.Lends(edge)
		s.lent = env.Without(s.lent, edge)
	}
	return valid
}

// Restore records a share on the child's side of an edge, with its readers' fence.
func (s *State) Restore(edge int, fence uint64) {
	s.fence = fence
	if edge == s.seat.Parent() {
		s.borrowed = true
	} else {
		s.lend(edge)
	}
}

// Reopen forgets the READ or RECALL of an edge's last occupant, and repeats this
// seat's RECALL to the new one.
func (s *State) Reopen(name string, edge int) {
	s.Withhold(edge)
	if edge == s.seat.Parent() {
		s.recalled = false
	} else if s.recalling && s.Lends(edge) {
		s.seat.Send(edge, wire.Message{Type: wire.Recall, Lock: name})
	}
}

// Forget drops all but the local calls. An Unused State is then as good as new.
func (s *State) Forget() {
	*s = State{Waiters: s.Waiters, seat: s.seat, inside: s.inside, lost: s.lost, wanting: s.wanting[:0], lent: s.lent[:0]}
}
