package link

import (
	"math/bits"
	"time"
)

// Counts of rounds. A round is half a beat.
const (
	testRounds = 16  // for how long all paths are pinged after the last sign of trouble
	lead       = 4   // how far another path must be ahead, and unbroken, to be taken
	minStreak  = 32  // for how many rounds in a row an unreliable direct path must answer to be taken again
	maxStreak  = 256 // the most that relapses make of minStreak
)

// lossy is how many gaps in the last 32 rounds make the link leave a path, if another has none.
const lossy = 3

// A pathTest finds out which paths carry messages. Greetings cannot tell: they take
// another lane, and one in three is enough to keep a path alive.
//
// After a sign of trouble it pings every path once a round, on the Data lane. A
// path that is lossy, slow or dead falls behind in the rounds it has answered.
// Paths are only compared, so a peer that is itself slow causes no move.
type pathTest struct {
	interval  time.Duration
	roundAt   time.Duration // Never while there is nothing to find out
	pingedAt  time.Duration
	round     int64           // the time of the latest round, in intervals
	testAllTo int64           // the last round that tries all paths
	loads     [testRounds]int // the bytes under way in each recent round
	records   []pingRecord    // by Path

	busyIn int64 // the last round in which the path in use completed a frame's worth
	bytes  int   // carried since busyIn, toward the next frame's worth

	detoured   bool  // the test has chosen the path, and not the peer's greetings
	needStreak int   // for how many rounds in a row the direct path must answer; grows with each relapse
	returnedIn int64 // the round in which the direct path was last taken again
}

// A pingRecord is how one path has answered pings.
type pingRecord struct {
	latest int64  // the latest round that the path has answered
	streak int    // rounds answered without a gap, up to the latest
	gaps   uint32 // bit i: a gap ended i rounds before the latest
}

func newPathTest(beat time.Duration, paths int) pathTest {
	return pathTest{interval: beat / 2, roundAt: Never, records: make([]pingRecord, paths)}
}

// start begins or prolongs the pinging of all paths.
func (t *pathTest) start(now time.Duration) {
	round := int64(now / t.interval)
	t.testAllTo = round + testRounds
	if t.roundAt == Never {
		t.roundAt = now
		for path := range t.records {
			t.records[path] = pingRecord{latest: round - 1}
		}
	}
}

// answered notes a pong, and reports whether it is the path's latest.
func (t *pathTest) answered(path Path, round int64) bool {
	r := &t.records[path]
	if round <= r.latest {
		return false
	}
	r.gaps <<= round - r.latest
	if round > r.latest+1 {
		r.gaps |= 1
		if path == Direct && r.streak > 0 && t.detoured { // lossy, and not merely cut
			t.needStreak = max(t.needStreak, minStreak)
		}
		r.streak = 0
	}
	r.latest = round
	r.streak++
	return true
}

// carried notes the bytes that have got through, either way, in the last round.
func (t *pathTest) carried(bytes int) {
	if t.round-t.busyIn > lead {
		t.bytes = 0
	}
	t.bytes += bytes
	if t.bytes >= minFrame {
		t.bytes, t.busyIn = 0, t.round
	}
}

// choose returns the path to take after the one in use.
func (t *pathTest) choose(current Path) Path {
	used, direct := t.records[current], t.records[Direct]
	directHasRecovered := direct.streak >= t.needStreak && direct.latest >= used.latest-1
	if t.detoured && directHasRecovered {
		return Direct
	}
	best := current
	for path, r := range t.records {
		if t.isBetter(r, used) && (best == current || r.latest > t.records[best].latest) {
			best = Path(path)
		}
	}
	return best
}

// isBetter reports whether another path is clearly better than the one in use. A
// busy path may be behind: its pings have queued behind the link's own messages.
func (t *pathTest) isBetter(other, used pingRecord) bool {
	busy := t.round-t.busyIn < lead
	if other.latest >= used.latest+lead && !busy {
		return other.streak >= lead
	}
	otherIsReliable := other.streak >= testRounds && other.latest > used.latest-lead
	return bits.OnesCount32(used.gaps) >= lossy && otherIsReliable
}

// take notes a change of path. After a first outage the direct one needs only a short
// streak to be taken again, and after each that soon follows a return a longer one.
func (t *pathTest) take(path Path) {
	switch {
	case path == Direct:
		t.returnedIn = t.round
	case t.detoured:
	case t.needStreak > 0 && t.round-t.returnedIn < maxStreak:
		t.needStreak = min(max(2*t.needStreak, minStreak), maxStreak)
	case t.records[Direct].gaps != 0: // lossy, and not merely cut
		t.needStreak = minStreak
	default:
		t.needStreak = lead
	}
	t.detoured = path != Direct
	t.records[path].gaps = 0
}
