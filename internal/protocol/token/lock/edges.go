package lock

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/advice"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// Names returns those of the locks that are not at their default.
func (t *Table) Names() env.Names { return &t.store.index }

// Advise tells a new neighbour of one lock's token and share, by advise. It then forgets
// the READ or RECALL of the edge's last occupant, and repeats this seat's own.
func (t *Table) Advise(edge int, name string, advise func(wire.Message)) {
	l := t.store.find(name)
	if l == nil {
		return
	}
	beyond, toParent := l.holder == edge, edge == t.seat.Parent()
	if f := (advice.Fact{Lock: name, Below: beyond != toParent, Asked: beyond && l.asked || l.queued(edge)}); !f.IsDefault() {
		advise(f.Message())
	}
	if l.shares == nil {
		return
	}
	if borrowed := toParent && l.shares.Borrowed(); borrowed || l.shares.Lends(edge) {
		advise(advice.Share(name).Message(l.shares.Fence()))
	}
	if beyond {
		l.shares.AskAgain()
	}
	l.shares.Reopen(name, edge)
	t.step(l)
}

// Involves reports whether a child has a lock's token or a share, and whether it waits for one.
func (t *Table) Involves(edge int, name string) (has, wants bool) {
	l := t.store.find(name)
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

// Reclaim takes a guest that is gone for good out of a lock's queue, and makes anew the
// token or share that it had.
func (t *Table) Reclaim(edge int, name string) {
	l := t.get(name)
	l.dequeue(edge)
	if l.holder == edge {
		l.holder, l.asked = self, false
	}
	if l.shares != nil {
		l.shares.Withhold(edge)
		l.shares.Receive(edge, &wire.Message{Type: wire.Return}, l.holder)
	}
	t.step(l)
}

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
func (t *Table) RestoreHold(c *calls.Call) bool {
	l := c.Target.(*lock)
	if l.holder == self {
		return true
	}
	return c.Verb.Kind() == stats.Shared && l.shares.Borrowed()
}

// Start applies the rules to a lock that has been restored, once the seat serves.
func (t *Table) Start(name string) { t.step(t.get(name)) }

// Forget drops all but a lock's local calls, once the seat has stopped serving.
func (t *Table) Forget(name string) {
	l := t.get(name)
	l.holder, l.asked, l.visiting = t.seat.Parent(), false, false
	l.queue, l.batch = l.queue[:0], 0
	if l.shares != nil {
		l.shares.Forget()
	}
	t.relist(l)
}
