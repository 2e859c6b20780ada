package calls

import (
	"container/heap"
	"time"

	"github.com/raymond/raymond/internal/protocol/work"
)

type alarm struct {
	at    time.Duration
	place int // one more than its index in the heap; 0 if it is not set
}

// Alarms has the holds for which something falls due, each with one time.
type Alarms struct{ calls []*Call }

// Next returns the hold whose alarm is first, and its time. With none it returns work.Never.
func (a *Alarms) Next() (*Call, time.Duration) {
	if len(a.calls) == 0 {
		return nil, work.Never
	}
	return a.calls[0], a.calls[0].alarm.at
}

// Set replaces a hold's alarm.
func (a *Alarms) Set(c *Call, at time.Duration) {
	a.Clear(c)
	c.alarm.at = at
	heap.Push((*byTime)(a), c)
}

// Clear removes a hold's alarm, if it has one.
func (a *Alarms) Clear(c *Call) {
	if c.alarm.place != 0 {
		heap.Remove((*byTime)(a), c.alarm.place-1)
	}
}

// byTime is Alarms as package heap sees it.
type byTime Alarms

func (b *byTime) Len() int           { return len(b.calls) }
func (b *byTime) Less(i, j int) bool { return b.calls[i].alarm.at < b.calls[j].alarm.at }

func (b *byTime) Swap(i, j int) {
	b.calls[i], b.calls[j] = b.calls[j], b.calls[i]
	b.calls[i].alarm.place, b.calls[j].alarm.place = i+1, j+1
}

func (b *byTime) Push(item any) {
	c := item.(*Call)
	b.calls = append(b.calls, c)
	c.alarm.place = len(b.calls)
}

func (b *byTime) Pop() any {
	last := len(b.calls) - 1
	c := b.calls[last]
	b.calls[last], c.alarm.place = nil, 0
	b.calls = b.calls[:last]
	return c
}
