package sim

import "time"

// An event is a frame for a member, an action, or else a process's timer.
type event struct {
	at      time.Duration
	process *Process // whose action or timer it is
	action  func()

	to        int // a host
	sender    *Process
	addressee string
	frame     []byte
}

// An agenda is a heap of events, first in first out among simultaneous ones. It
// is typed and reuses its events because the simulator's time goes here.
type agenda struct {
	heap  []entry
	added uint64
	spare []*event
}

type entry struct {
	at    time.Duration
	order uint64
	event *event
}

func (a entry) before(b entry) bool { return a.at < b.at || a.at == b.at && a.order < b.order }

// add returns an empty event for the caller to fill.
func (a *agenda) add(at time.Duration) (e *event) {
	if last := len(a.spare) - 1; last >= 0 {
		e, a.spare = a.spare[last], a.spare[:last]
	} else {
		e = new(event)
	}
	e.at = at
	a.added++
	added, i := entry{at, a.added, e}, len(a.heap)
	a.heap = append(a.heap, added)
	for ; i > 0 && added.before(a.heap[(i-1)/2]); i = (i - 1) / 2 {
		a.heap[i] = a.heap[(i-1)/2]
	}
	a.heap[i] = added
	return e
}

// next removes the first event, unless it comes after end.
func (a *agenda) next(end time.Duration) *event {
	if len(a.heap) == 0 || a.heap[0].at > end {
		return nil
	}
	first, size := a.heap[0].event, len(a.heap)-1
	moved, i := a.heap[size], 0
	for child := 1; child < size; child = 2*i + 1 {
		if child+1 < size && a.heap[child+1].before(a.heap[child]) {
			child++
		}
		if !a.heap[child].before(moved) {
			break
		}
		a.heap[i], i = a.heap[child], child
	}
	a.heap[i] = moved
	a.heap = a.heap[:size]
	return first
}

func (a *agenda) recycle(e *event) {
	*e = event{frame: e.frame[:0]}
	a.spare = append(a.spare, e)
}
