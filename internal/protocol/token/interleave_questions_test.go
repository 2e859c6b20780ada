package token

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// A watching is a Watch of a lock, or of the first permits of a semaphore.
type watching struct {
	*query.Watch
	at        *node
	name      string
	semaphore bool
}

// An evictor is a question that evicts.
type evictor struct {
	*query.Asker
	at *node
}

// toggleWatch starts, refreshes or stops a watch.
func (w *world) toggleWatch(p *node) {
	if len(w.watches) > 0 && w.oneIn(3) {
		i := w.dice.IntN(len(w.watches))
		if old := w.watches[i]; w.oneIn(2) {
			old.at.Query(func(Queries) { old.Refresh() })
		} else {
			old.at.Query(func(Queries) { old.Stop() })
			w.watches = slices.Delete(w.watches, i, i+1)
		}
		return
	}
	added := &watching{at: p, name: pick(w, w.names), semaphore: pick(w, w.verbs).Kind() == stats.Semaphore}
	p.Query(func(q Queries) {
		added.Watch = q.Watches.Lock(added.name, nobody{})
		if added.semaphore {
			added.Watch = q.Watches.Semaphore(added.name, maxSize, nobody{})
		}
		added.Refresh()
	})
	w.watches = append(w.watches, added)
}

func (w *world) stopWatches() {
	for _, old := range w.watches {
		old.at.Query(func(Queries) { old.Stop() })
	}
}

// evict has a node ask for the eviction of any call, which may only wait.
func (w *world) evict(p *node) {
	victim := pick(w, w.nodes())
	c := victim.seat.Calls.At(w.dice.IntN(victim.seat.Calls.Slots() + 1))
	if c == nil {
		return
	}
	hold := c.Describe(w.now)
	q := wire.Question{Topic: wire.AboutEviction, Hold: wire.HoldID{Process: victim.seat.Process.ID, Slot: hold.Slot, Serial: hold.Serial}}
	a := new(query.Asker)
	a.Told = func(r *wire.Reply) {
		switch {
		case r.Held && hold.Waiting:
			w.Fatalf("a call that waited is evicted: %+v", r)
		case r.Held:
			q.Seen = r.Key()
			p.queries.Ask(a, victim.seat.Address, q)
		}
	}
	p.Query(func(queries Queries) { queries.Ask(a, victim.seat.Address, q) })
	w.evictors = append(w.evictors, evictor{a, p})
}

// stopEvicting lets the evictions that are under way end, or else cancels their questions.
func (w *world) stopEvicting() {
	for _, e := range w.evictors {
		e.at.Query(func(Queries) { e.Cancel() })
	}
	if len(w.evictors) > 0 {
		w.settle()
		w.beatAll(w.tree.Lease)
	}
}

// wantWatchesToKnow checks that every watch has the truth, once nothing changes any more.
func (w *world) wantWatchesToKnow() {
	w.settle()
	for range 2 { // a watch may rest
		w.now += time.Second
		for _, p := range w.nodes() {
			p.Tick()
		}
		w.settle()
	}
	for i := 0; i < maxBeats && w.mixed; i++ { // through an older release it polls
		w.beatAll(time.Second)
	}
	for _, watch := range slices.DeleteFunc(slices.Clone(w.watches), func(old *watching) bool { return old.at.dead }) {
		if _, uncertain := watch.Uncertain(); uncertain {
			w.Fatalf("%s gets no answer about %s", watch.at.seat.Name(), watch.name)
		}
		for permit, r := range watch.Replies {
			holder, want := w.holderOf(watch, permit)
			isRight := r.Key() == want
			if r.Outdated != "" {
				isRight = w.mixed && (watch.semaphore || holder != nil && r.Process.Name == holder.seat.Name())
			}
			if !isRight {
				w.Fatalf("%s believes %+v of %s and permit %d, and the key should be %v", watch.at.seat.Name(), r, watch.name, permit, want)
			}
		}
	}
}

// holderOf returns who has what a watch follows, and the key of that hold.
func (w *world) holderOf(watch *watching, permit int) (*node, wire.Key) {
	for _, p := range w.nodes() {
		for c := range p.seat.Calls.Holds() {
			isPermit := c.Verb.Kind() == stats.Semaphore
			if !c.Lost && c.Name == watch.name && c.Verb.Kind() != stats.Shared && isPermit == watch.semaphore && c.Permit == permit {
				return p, wire.HoldKey(p.seat.Process.ID, c.Serial())
			}
		}
	}
	return nil, wire.Nobody
}
