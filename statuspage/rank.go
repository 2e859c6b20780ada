package statuspage

import (
	"cmp"
	"time"
)

// A rank orders locks: the one that the filter names, then those with waiters, then the oldest.
type rank struct {
	exact, awaited bool
	since          time.Time
	name           string
}

func (r rank) compare(other rank) int {
	return cmp.Or(
		trueFirst(r.exact, other.exact), trueFirst(r.awaited, other.awaited),
		r.since.Compare(other.since), cmp.Compare(r.name, other.name))
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}
