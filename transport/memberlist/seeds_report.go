package memberlist

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

// maxReasons bounds the failures that one hint spells out.
const maxReasons = 3

// report tells the node why no seed answers, if that is so. The caller must not hold s.mu.
func (s *seeds) report() {
	if err := s.failure(); err != nil {
		s.anyone.reportFailure(err, func() bool { return s.failure() == nil })
	}
}

// failure says why no seed answers. It is nil while one is connected. While some
// seed has yet to resolve, answer or fail, it has only the refusals.
func (s *seeds) failure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var refusals, others []error
	undecided := false
	for _, seed := range s.list {
		if seed.dnsErr != nil {
			others = append(others, seed.dnsErr)
		} else if len(seed.ips) == 0 {
			undecided = true
		}
	}
	byAddr := func(a, b *seedTarget) int { return a.addr.Compare(b.addr) }
	for _, t := range slices.SortedFunc(slices.Values(s.targets), byAddr) {
		overdue := t.Busy() && time.Since(t.Began()) >= s.endpoint.timeout()
		switch {
		case t.connected():
			return nil
		case handshake.IsRefusal(t.failure):
			refusals = append(refusals, fmt.Errorf("cannot join at %s: %w", t.label, t.failure))
		case t.failure != nil || overdue:
			others = append(others, fmt.Errorf("no member reached at %s: %w", t.label, cmp.Or(t.failure, handshake.ErrNoAnswer)))
		default:
			undecided = true
		}
	}
	if undecided {
		others = nil
	}
	return summarise(append(refusals, others...))
}

// summarise puts errors on one line, and wraps the first.
func summarise(errs []error) error {
	if len(errs) == 0 {
		return nil
	}
	summary := errs[0]
	for _, err := range errs[1:min(len(errs), maxReasons)] {
		summary = fmt.Errorf("%w; %s", summary, err.Error())
	}
	if more := len(errs) - maxReasons; more > 0 {
		summary = fmt.Errorf("%w; and %d more", summary, more)
	}
	return summary
}
