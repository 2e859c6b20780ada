package lock

import (
	"iter"
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/advice"
	"github.com/raymond/raymond/internal/stats"
)

// locksOn yields at least the locks that are not at their default on an edge.
func (t *Table) locksOn(edge int) iter.Seq[*lock] {
	if !t.seat.Guests.Has(edge) {
		return t.store.all()
	}
	return func(yield func(*lock) bool) {
		for _, name := range slices.Sorted(t.seat.Guests.Names(edge)) {
			if l := t.store.byName[name]; l != nil && !yield(l) {
				return
			}
		}
	}
}

// Facts yields what an ADVISE on an edge must say of tokens.
func (t *Table) Facts(edge int) iter.Seq[advice.Fact] {
	toParent := edge == t.seat.Parent()
	return func(yield func(advice.Fact) bool) {
		for l := range t.locksOn(edge) {
			beyond := l.holder == edge
			askedThere := beyond && l.asked
			f := advice.Fact{Lock: l.name, Below: beyond != toParent, Asked: askedThere || l.queued(edge)}
			if (f.Below || f.Asked) && !yield(f) {
				return
			}
		}
	}
}

// AddLoans adds the shares that the seat has borrowed or lent on an edge.
func (t *Table) AddLoans(edge int, loans advice.Loans) {
	for l := range t.locksOn(edge) {
		if s := l.shares; s != nil {
			borrowed := edge == t.seat.Parent() && s.Borrowed()
			if borrowed || s.Lends(edge) {
				loans[advice.Share(l.name)] = s.Fence()
			}
		}
	}
}

// Reopen forgets the READs and RECALLs of an edge's last occupant, and repeats this
// seat's own to the new one.
func (t *Table) Reopen(edge int) {
	var shared []*lock
	for l := range t.locksOn(edge) {
		if l.shares != nil {
			shared = append(shared, l)
		}
	}
	for _, l := range shared {
		if l.shares == nil { // the step of an earlier lock has evicted it
			continue
		}
		if l.holder == edge {
			l.shares.AskAgain()
		}
		l.shares.Reopen(l.name, edge)
		t.step(l)
	}
}

// Involves reports whether a child has a lock's token or a share, and whether it waits for one.
func (t *Table) Involves(edge int, name string) (has, wants bool) {
	l := t.store.byName[name]
	if l == nil {
		return false, false
	}
	has, wants = l.holder == edge, l.queued(edge)
	if l.shares != nil {
		has = has || l.shares.Lends(edge)
		wants = wants || slices.Contains(l.shares.Wanting(), edge)
	}
	return has, wants
}

// Withhold takes a guest out of every queue.
func (t *Table) Withhold(edge int) {
	for l := range t.locksOn(edge) {
		l.dequeue(edge)
		if l.shares != nil {
			l.shares.Withhold(edge)
		}
		t.step(l)
	}
}

// Reclaim makes anew the tokens of a guest that is gone for good.
func (t *Table) Reclaim(edge int) {
	for l := range t.locksOn(edge) {
		if l.holder == edge {
			l.holder, l.asked = self, false
		}
		t.step(l)
	}
}

// Prepare allocates a lock that advice has named. Restore then has less to do, in
// the one event that ends a recovery and during which no lease is renewed.
func (t *Table) Prepare(name string) { t.get(name) }

// Restore applies one fact of a complete recovery. The parent's facts must come
// first: they say which tokens are in this subtree, and the children's say which of
// those are further down.
func (t *Table) Restore(edge int, f advice.Fact) {
	l := t.get(f.Lock)
	toParent := edge == t.seat.Parent()
	if beyond := f.Below != toParent; beyond {
		l.holder, l.asked = edge, f.Asked
		return
	}
	if toParent {
		l.holder, l.asked = self, false // a faulty parent may have named it twice
	}
	if f.Asked {
		l.enqueue(edge)
	}
}

// RestoreShare applies one share of a complete recovery.
func (t *Table) RestoreShare(edge int, name string, fence uint64) {
	t.sharesOf(t.get(name)).Restore(edge, fence)
}

// RestoreHold reports whether the token or share that a carried hold needs is here.
func (t *Table) RestoreHold(c *calls.Call, _ advice.Loans) bool {
	l := c.Target.(*lock)
	if l.holder == self {
		return true
	}
	return c.Verb.Kind() == stats.Shared && l.shares.Borrowed()
}

// Start applies the rules to what has been restored, once the seat serves.
func (t *Table) Start() {
	for l := range each(&t.store.blocked, &t.store.awaited, &t.store.busy) {
		t.step(l)
	}
}

// Forget drops all but the local calls, once the seat has stopped serving.
func (t *Table) Forget() {
	for _, l := range slices.Collect(t.store.all()) {
		l.holder, l.asked = t.seat.Parent(), false
		l.queue, l.batch = l.queue[:0], 0
		if l.shares != nil {
			l.shares.Forget()
		}
		t.relist(l)
	}
}
