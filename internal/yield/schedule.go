// Package yield keeps a caller that locks in a tight loop from shutting out the
// thread that would read another node's request.
//
// A caller that has waited for a token is run by the very thread that read it. The
// Go runtime wakes a second thread to watch the network, and on a busy host the
// kernel may queue that one behind the first. If the caller then locks again and
// again, which needs no system call, the queued thread waits for the kernel's next
// tick: milliseconds, during which a request lies unread.
package yield

import "time"

const (
	tightLoop = 8 // this many calls without a wait count as a tight loop

	// The earliest and the latest yield, counted from the end of a wait.
	first = 16 * time.Microsecond
	last  = 4 * time.Millisecond // by then the kernel has had a tick
)

// A Schedule says when to call [Thread]: at doubling intervals after a wait, and
// only in a tight loop. So a caller yields eight times at most for each wait, and
// one that never waits never yields. The zero value has seen no wait.
type Schedule struct {
	waited time.Duration // when the latest wait ended
	next   time.Duration // how long after waited the next yield is due; 0 for never
	calls  int           // since waited
}

// Waited notes that a caller's wait has ended.
func (s *Schedule) Waited(now time.Duration) { *s = Schedule{waited: now, next: first} }

// Due notes a call, and reports whether it should yield.
func (s *Schedule) Due(now time.Duration) bool { return s.next != 0 && s.due(now-s.waited) }

func (s *Schedule) due(elapsed time.Duration) bool {
	if elapsed > last {
		s.next = 0
		return false
	}
	s.calls++
	if s.calls < tightLoop || elapsed < s.next {
		return false
	}
	s.next = 2 * elapsed
	return true
}
