package statuspage

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond"
)

const (
	// callBudget is how many bytes of calls a collector keeps: about a thousand calls with
	// short notes. It keeps one hold and one waiter of each lock even beyond that.
	callBudget   = 256 << 10
	callOverhead = 200 // bytes, beside a call's texts

	maxErrors = 10
)

// A collector keeps the most telling locks of one listing, in memory that does not grow
// with the listing. It is not safe for concurrent use.
//
// The calls on a lock come in any order, so a young holder may be passed over before a
// waiter shows that its lock matters. The next listing makes up for that: it keeps all
// the calls on the locks that this one has chosen.
type collector struct {
	filter string // a part of the name
	pinned map[string]bool
	locks  map[string]*lockCalls

	cutoff   *rank // of the last lock that was kept when others were dropped, or nil
	perGroup int   // the most holds, and the most waiters, to keep of one lock
	added    int   // bytes since the last prune

	holds, waiters int
	errors         []string
	moreErrors     int
}

type lockCalls struct {
	name           string
	exact          bool // the filter is the whole name
	joinedLate     bool // calls had been dropped by the time that it was first kept
	holds, waiters callGroup
	since          time.Time // of its oldest call
}

type callGroup struct {
	oldest []call // in order after a prune
	count  int
}

type call struct {
	kind    raymond.HoldKind
	permit  int
	process raymond.Process
	note    string
	age     time.Duration // when it was listed
	since   time.Time     // which compares calls that were listed at different times
}

func (c call) compare(other call) int {
	return cmp.Or(c.since.Compare(other.since), cmp.Compare(c.process.ID, other.process.ID), cmp.Compare(other.age, c.age))
}

func (c call) size() int {
	return callOverhead + len(c.note) + len(c.process.Name) + len(c.process.Host)
}

func (l *lockCalls) rank() rank { return rank{l.exact, l.waiters.count > 0, l.since, l.name} }

// newCollector returns a collector that misses no call on the pinned names.
func newCollector(filter string, pinned map[string]bool) *collector {
	return &collector{filter: filter, pinned: pinned, locks: map[string]*lockCalls{}, perGroup: callBudget / callOverhead}
}

// add takes in a call that was listed at a time.
func (c *collector) add(h raymond.HoldInfo, now time.Time) {
	if !strings.Contains(h.Name, c.filter) {
		return
	}
	if h.Waiting {
		c.waiters++
	} else {
		c.holds++
	}
	// The answer's delay makes this differ from one listing to the next. In whole seconds it
	// seldom does, so calls of about one age keep their order.
	since := now.Add(-h.Age).Truncate(time.Second)
	l := c.lockFor(h, since)
	if l == nil {
		return
	}
	group := &l.holds
	if h.Waiting {
		group = &l.waiters
	}
	kept := call{h.Kind, h.Permit, h.Process, h.Note, h.Age, since}
	group.oldest = append(group.oldest, kept)
	group.count++
	if since.Before(l.since) {
		l.since = since
	}
	c.added += kept.size()
	if c.added >= callBudget {
		c.prune()
	}
}

// lockFor returns the lock that is to keep a call, or nil if the call would be dropped anyway.
func (c *collector) lockFor(h raymond.HoldInfo, since time.Time) *lockCalls {
	if l := c.locks[h.Name]; l != nil {
		return l
	}
	exact := h.Name == c.filter
	late := c.cutoff != nil && !exact && !c.pinned[h.Name]
	if late && (rank{awaited: h.Waiting, since: since, name: h.Name}).compare(*c.cutoff) >= 0 {
		return nil
	}
	l := &lockCalls{name: h.Name, exact: exact, joinedLate: late, since: since}
	c.locks[h.Name] = l
	return l
}

func (c *collector) addError(err error) {
	if len(c.errors) == maxErrors {
		c.moreErrors++
		return
	}
	c.errors = append(c.errors, errorText(err))
}

// prune drops what cannot be shown, and returns the locks that can as things are.
func (c *collector) prune() (best []*lockCalls) {
	ranked := slices.SortedFunc(maps.Values(c.locks), func(a, b *lockCalls) int { return a.rank().compare(b.rank()) })
	best = ranked[:min(len(ranked), maxLocks)]
	for _, l := range ranked[len(best):] {
		if !c.pinned[l.name] {
			delete(c.locks, l.name)
			c.cutoff = new(best[maxLocks-1].rank())
		}
	}
	for c.keepOldest() > callBudget && c.perGroup > 1 {
		c.perGroup = c.perGroup * 3 / 4
	}
	c.added = 0
	return best
}

// keepOldest cuts each group down to perGroup calls, and returns the size of what is left.
func (c *collector) keepOldest() (size int) {
	for _, l := range c.locks {
		for _, group := range []*callGroup{&l.holds, &l.waiters} {
			slices.SortFunc(group.oldest, call.compare)
			if len(group.oldest) > c.perGroup {
				group.oldest = slices.Clone(group.oldest[:c.perGroup]) // which frees the others
			}
			for _, kept := range group.oldest {
				size += kept.size()
			}
		}
	}
	return size
}

// chosen returns the names of the locks that a view has.
func (c *collector) chosen() map[string]bool {
	names := map[string]bool{}
	for _, l := range c.prune() {
		names[l.name] = true
	}
	return names
}

// view returns what has been collected by now.
func (c *collector) view(p progress, now time.Time) holdsView {
	return holdsView{
		Progress: p, Locks: listLocks(c.prune(), now), Holds: c.holds, Waiters: c.waiters,
		Errors: append([]string{}, c.errors...), MoreErrors: c.moreErrors,
	}
}
