// Package health notices what goes wrong around a node: a Data lane that carries nothing,
// members that are down, voters that cannot write, and fences that have run out.
package health

import (
	"encoding/binary"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	loopSize  = 2048 // bytes; more than a packet, since some paths lose only large ones
	stampSize = 8    // the last bytes of a loop, which give the time that it was sent

	minLoopVoters  = 2 // with fewer voters to loop through, the fault may be theirs
	minMissedBeats = 8 // without an answer, which make a process unfit
	curedBeats     = 4 // in a row with an answer, which make it fit again
)

// UnfitProblem is what a process that has failed its SelfTest says.
const UnfitProblem = "this member leaves its seat to a stand-in: it reaches the voters, but its data connections carry nothing"

// A SelfTest finds out whether this process can exchange messages at all. Leases and
// greetings take another lane, so it could keep its seat without.
//
// When a link is stuck, each end sends loops to itself through the voters, on the lane that
// messages take. An end that gets none back is unfit, and must leave its seats.
type SelfTest struct {
	process *process.Process
	tree    *tree.Tree
	self    int
	router  *peer.Router

	testUntil  time.Duration // a link is stuck
	pauseUntil time.Duration // loops have come back, and more would only burden a narrow path

	answered      bool // in this beat
	answeredBeats int  // in a row
	missedBeats   int  // in a row
	unfit         bool
}

// NewSelfTest returns the SelfTest of the process that is self in t. It starts out fit.
func NewSelfTest(p *process.Process, t *tree.Tree, self int, router *peer.Router) *SelfTest {
	return &SelfTest{process: p, tree: t, self: self, router: router}
}

// NoteStuckLink starts the test, or keeps it going.
func (s *SelfTest) NoteStuckLink() { s.testUntil = s.process.Now + 3*s.tree.Beat() }

// Unfit reports whether the process has failed the test.
func (s *SelfTest) Unfit() bool { return s.unfit }

// Beat judges the last beat, and sends loops through a set of voters if the test is on.
func (s *SelfTest) Beat(voters uint64) {
	now := s.process.Now
	if s.answered {
		s.answered, s.missedBeats = false, 0
		s.answeredBeats++
		s.pauseUntil = now + 4*s.tree.Lease
	} else {
		s.answeredBeats = 0
	}
	testing := s.unfit || now < s.testUntil && now >= s.pauseUntil
	if testing && s.sendLoops(voters) >= minLoopVoters {
		s.missedBeats++
	} else {
		s.missedBeats = 0
	}
	switch {
	case !s.unfit && s.missedBeats > max(minMissedBeats, int(s.tree.Lease/s.tree.Beat())):
		s.unfit = true
		s.process.Log(slog.LevelWarn, UnfitProblem)
	case s.unfit && s.answeredBeats >= curedBeats:
		s.unfit = false
	}
}

func (s *SelfTest) sendLoops(voters uint64) (sent int) {
	payload := binary.BigEndian.AppendUint64(make([]byte, loopSize-stampSize, loopSize), uint64(s.process.Now))
	for _, voter := range s.tree.Members(voters) {
		if voter != s.self {
			s.router.SendLoop(voter, payload)
			sent++
		}
	}
	return sent
}

// ReceiveLoop takes a Relay that has come back. It counts if this run sent it within a lease.
func (s *SelfTest) ReceiveLoop(f *wire.Frame) {
	if payload := f.Relay.Frame; f.Process == s.process.ID && len(payload) == loopSize {
		sent := time.Duration(binary.BigEndian.Uint64(payload[loopSize-stampSize:]))
		s.answered = s.answered || s.process.Now-sent < s.tree.Lease
	}
}
