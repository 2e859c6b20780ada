package token

import "time"

// Sample names some of the table's locks, in a time that does not grow with their
// number: the oldest holds, and the first on each shelf. It takes at most n of
// each, and may name a lock twice.
func (t *Table) Sample(n int) (names []string) {
	for c := t.holds.oldest(); c != nil && c != &t.holds.end && len(names) < n; c = c.next {
		if c.lock != nil {
			names = append(names, c.Name)
		}
	}
	for _, locks := range []*shelf{&t.stalled, &t.awaited, &t.busy, &t.idle} {
		for l, taken := locks.first, 0; l != nil && taken < n; l, taken = l.next, taken+1 {
			names = append(names, l.name)
		}
	}
	return names
}

// Ages returns for how long a lock has been held here, and its first waiter has waited.
func (t *Table) Ages(name string) (held, waited time.Duration) {
	l := t.locks[name]
	if l != nil && l.hold != nil {
		held = *t.config.Now - l.hold.since
	}
	if l != nil && l.waiting() > 0 {
		waited = *t.config.Now - l.oldestWaiter().since
	}
	return held, waited
}
