package health

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
)

// A FenceShortage tells a node that has run out of fences from one that is just asking for more.
type FenceShortage struct {
	since time.Duration // 0 while there are fences
}

// Beat looks at a node's counter. Only a node that serves needs fences.
func (s *FenceShortage) Beat(now time.Duration, fences *fence.Counter, serving bool) {
	if !fences.Exhausted() || !serving {
		s.since = 0
	} else if s.since == 0 {
		s.since = now
	}
}

// Lasts reports whether the counter has never had a fence, or has had none for a beat.
func (s *FenceShortage) Lasts(now, beat time.Duration, fences *fence.Counter) bool {
	return fences.Exhausted() && (fences.Unused() || s.since != 0 && now-s.since >= beat)
}
