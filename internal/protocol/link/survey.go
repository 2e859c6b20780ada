package link

import (
	"math/bits"
	"time"
)

// Counts of rounds. A round is half a beat.
const (
	suspicion    = 16 // all paths are tried after the last sign of trouble
	lead         = 4  // another path must be ahead, and unbroken, to be taken
	minProbation = 32 // an unreliable direct path must answer in a row to be taken again
	maxProbation = 256
)

// lossy is how many gaps in the last 32 rounds condemn a path, if another has none.
const lossy = 5

// A survey finds out which paths carry messages. Greetings cannot tell: they take
// another lane, and one in three is enough to keep a path alive.
//
// After a sign of trouble it pings every path once a round, on the Data lane. A
// path that is lossy, slow or dead falls behind in the rounds it has answered.
// Paths are only compared, so a peer that is itself slow condemns none of them.
type survey struct {
	interval time.Duration
	roundAt  time.Duration // Never while there is nothing to find out
	pingedAt time.Duration
	round    int64          // the time of the latest round, in intervals
	widenTo  int64          // the last round that tries all paths
	loads    [suspicion]int // the bytes under way in each recent round
	records  []record       // by Path

	busyIn int64 // the last round in which the path in use completed a frame's worth
	bytes  int   // toward the next

	detoured   bool  // the survey has chosen the path, and not the peer's greetings
	probation  int   // grows while the direct path keeps relapsing
	returnedIn int64 // the round in which the direct path was last taken again
}

// A record is how one path has answered pings.
type record struct {
	latest int64  // round
	streak int    // of rounds without a gap, up to the latest
	gaps   uint32 // bit i: a gap ended i rounds before the latest
}

func newSurvey(beat time.Duration, paths int) survey {
	return survey{interval: beat / 2, roundAt: Never, records: make([]record, paths)}
}

// suspect begins or prolongs the trying of all paths.
func (s *survey) suspect(now time.Duration) {
	round := int64(now / s.interval)
	s.widenTo = round + suspicion
	if s.roundAt == Never {
		s.roundAt = now
		for path := range s.records {
			s.records[path] = record{latest: round - 1}
		}
	}
}

// answered notes a pong, and reports whether it is the path's latest.
func (s *survey) answered(path Path, round int64) bool {
	r := &s.records[path]
	if round <= r.latest {
		return false
	}
	r.gaps <<= round - r.latest
	if round > r.latest+1 {
		r.gaps |= 1
		if path == Direct && r.streak > 0 && s.detoured { // lossy, and not merely cut
			s.probation = max(s.probation, minProbation)
		}
		r.streak = 0
	}
	r.latest = round
	r.streak++
	return true
}

// carried notes the bytes that have got through, either way, in the last round.
func (s *survey) carried(bytes int) {
	if s.round-s.busyIn > lead {
		s.bytes = 0
	}
	s.bytes += bytes
	if s.bytes >= minFrame {
		s.bytes, s.busyIn = 0, s.round
	}
}

// choose returns the path to take after the one in use.
func (s *survey) choose(current Path) Path {
	used, direct := s.records[current], s.records[Direct]
	if s.detoured && direct.streak >= s.probation && direct.latest >= used.latest-1 {
		return Direct
	}
	best := current
	for path, r := range s.records {
		if s.beats(r, used) && (best == current || r.latest > s.records[best].latest) {
			best = Path(path)
		}
	}
	return best
}

// beats reports whether another path is clearly better than the one in use. A
// busy path may be behind: its pings have queued behind the link's own messages.
func (s *survey) beats(other, used record) bool {
	if other.latest >= used.latest+lead && s.round-s.busyIn >= lead {
		return other.streak >= lead
	}
	return bits.OnesCount32(used.gaps) >= lossy && other.streak >= suspicion && other.latest > used.latest-lead
}

// take notes a change of path. A first outage of the direct one earns the
// shortest probation, and each that soon follows a return a longer one.
func (s *survey) take(path Path) {
	switch {
	case path == Direct:
		s.returnedIn = s.round
	case s.detoured:
	case s.probation > 0 && s.round-s.returnedIn < maxProbation:
		s.probation = min(max(2*s.probation, minProbation), maxProbation)
	default:
		s.probation = lead
	}
	s.detoured, s.records[path].gaps = path != Direct, 0
}
