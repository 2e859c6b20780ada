package token

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
)

var interleavings = flag.Uint64("interleavings", 2500, "how many seeds TestInterleavings runs")

// TestInterleavings puts calls, messages and faults between the single steps of the tables'
// work in slices. A judge looks at the holds after each event. Once the faults have ended,
// every call must end, and the tables must come to hold nothing.
func TestInterleavings(t *testing.T) {
	for seed := range *interleavings {
		passed := t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, seed)
			for range eventsPerSeed {
				w.happen()
			}
			w.stopEvicting()
			if w.oneIn(2) { // or else its beats would hide a message that only a timer makes up for
				w.wantNoNeedlessWaits()
			}
			if w.oneIn(2) {
				w.wantWatchesToKnow()
			}
			w.wantCallsToEnd()
			w.wantWatchesToKnow()
			w.stopWatches()
			w.wantNothingLeft()
		})
		if !passed {
			return
		}
	}
}

const (
	eventsPerSeed = 600

	firstGuestEdge = 10 // above the number of any seat
	maxGuests      = 3
	edgeLimit      = firstGuestEdge + maxGuests

	usualSize = 2 // of a semaphore
	maxSize   = 4
	maxPause  = 2 * DefaultIdleTime // between beats
)

var (
	// Each pair has the parents of two trees of one size, between which the seats may move.
	treePairs = [][2][]int{{{0, 1}, {0, 0}}, {{0, 1, 1}, {0, 1, 2}}}

	lockNames = []string{"a", "b", "c", "d", "e"}

	// A seed keeps to one mix, so that its calls meet each other.
	verbMixes = [][]calls.Verb{
		{calls.Lock, calls.Try, calls.Read, calls.TryRead, calls.Acquire, calls.TryAcquire, calls.LockAll, calls.Inquire},
		{calls.Lock, calls.Lock, calls.Try, calls.Read, calls.Read, calls.Read, calls.TryRead},
		{calls.Lock, calls.Read, calls.Read},
		{calls.Acquire, calls.Acquire, calls.TryAcquire},
	}
)

// A world is a net in which nothing happens but by a random event. It does for the tables
// what package seat does.
//
// A session is known by its lower end: a child's seat, or a guest's edge at the root.
type world struct {
	*net
	judge
	dice *rand.Rand

	// What the seed has chosen.
	events     []func(*node) // each as often as its weight
	trees      [2][]int      // the present one first
	names      []string
	verbs      []calls.Verb
	otherSizes bool // some callers give a semaphore another size
	mixed      bool // some nodes run release 50b2b83

	watches  []*watching
	evictors []evictor

	guests    [edgeLimit]*node // by the root's edge
	closed    [edgeLimit]bool  // the sessions that have yet to open
	restoring map[*node]bool   // those that have been told to Serve, and still have their recovery
	floor     uint64           // the highest fence that any node has known
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{dice: rand.New(rand.NewPCG(seed, 0)), judge: newJudge(t), restoring: map[*node]bool{}}
	w.trees = pick(w, treePairs)
	if w.oneIn(2) {
		slices.Reverse(w.trees[:])
	}
	w.names = lockNames[:w.between(1, len(lockNames))]
	w.verbs, w.otherSizes = pick(w, verbMixes), w.oneIn(2)
	w.net = newNet(t, w.trees[0]...)
	for _, p := range w.seats {
		p.paused = true
	}
	w.mixed = w.oneIn(4)
	for _, p := range w.seats {
		p.outdated = w.mixed && w.oneIn(2)
	}
	for _, e := range []struct {
		weight int
		event  func(*node)
	}{
		{w.between(10, 40), w.beginCall},
		{5, w.giveUpAtOnce},
		{w.between(20, 80), w.endCall},
		{150, w.deliverAny},
		{50, w.openAny},
		{w.between(30, 200), w.takeStep},
		{12, w.passTime},
		{2, w.congest},
		{2, w.rationFences},
		{8, w.relieve},
		{w.between(0, 3), w.crash},
		{w.between(0, 3), w.loseLease},
		{w.between(0, 1), w.changeTree},
		{w.between(0, 3), w.toggleGuest},
		{w.between(0, 8), w.toggleWatch},
		{w.between(0, 8), w.evict},
	} {
		for range e.weight {
			w.events = append(w.events, e.event)
		}
	}
	return w
}

func pick[T any](w *world, from []T) T { return from[w.dice.IntN(len(from))] }

func (w *world) oneIn(n int) bool { return w.dice.IntN(n) == 0 }

func (w *world) between(least, most int) int { return least + w.dice.IntN(most-least+1) }

func (w *world) nodes() []*node {
	return slices.DeleteFunc(slices.Concat(w.seats, w.guests[:]), func(p *node) bool { return p == nil })
}

// happen runs one event. Those that concern a single node use the one that they are given.
// A node that is taking up its seat gets more than its part, since that time is short.
func (w *world) happen() {
	nodes := w.nodes()
	p := pick(w, nodes)
	starting := func(p *node) bool { return w.restoring[p] || p.starting.Running() }
	if i := slices.IndexFunc(nodes, starting); i >= 0 && w.oneIn(2) {
		p = nodes[i]
		pick(w, []func(*node){w.giveUpAtOnce, w.endCall, w.takeStep, w.passTime})(p)
	} else {
		pick(w, w.events)(p)
	}
	w.check()
}

func (w *world) beginCall(p *node) {
	c := &calls.Call{Name: pick(w, w.names), Verb: pick(w, w.verbs), Permits: usualSize, Caller: nobody{}}
	if w.otherSizes && w.oneIn(3) {
		c.Permits = w.between(1, maxSize)
	}
	if c.Verb == calls.LockAll {
		c.Names = slices.DeleteFunc(slices.Clone(w.names), func(name string) bool { return name != c.Name && w.oneIn(2) })
	}
	w.open = append(w.open, &watched{Call: c, at: p, size: c.Permits, late: w.oneIn(2)})
	p.Begin(c)
}

func (w *world) giveUpAtOnce(p *node) {
	w.beginCall(p)
	if c := w.open[len(w.open)-1]; c.Outcome == calls.Waiting {
		w.finish(c)
	}
}

func (w *world) endCall(p *node) {
	mayEnd := slices.DeleteFunc(slices.Clone(w.open), func(c *watched) bool { return c.at != p || c.Lost && c.late })
	if len(mayEnd) > 0 {
		w.finish(pick(w, mayEnd))
	}
}

func (w *world) takeStep(p *node) {
	if p.work.Busy() {
		p.step()
	}
	w.advance(p)
}

func (w *world) passTime(p *node) {
	w.now += time.Duration(w.dice.Int64N(int64(maxPause)))
	p.Tick()
	p.Beat()
	p.CheckStall(patience)
}

func (w *world) congest(p *node) { p.congested = true }

// rationFences leaves a node at most the fences of one permit.
func (w *world) rationFences(p *node) {
	p.fences.Revoke()
	p.fences.Allow(p.fences.Value() + uint64(w.between(0, env.MaxBatch)))
}

// relieve gives a node fences, and room on its edges.
func (w *world) relieve(p *node) {
	p.fences.Allow(wire.MaxFence)
	if p.Serving() {
		p.FencesRaised()
	}
	p.congested = false
	for edge := range edgeLimit {
		p.Drained(edge)
	}
}

func (w *world) crash(p *node) {
	if p.seat.Guest != "" {
		return
	}
	w.raiseFloor()
	p.dead = true
	seat := p.seat.Index()
	w.seats[seat] = w.newNode(seat, "")
	w.disconnect(w.seats[seat])
}

func (w *world) loseLease(p *node) {
	p.Suspend()
	w.restart(p)
}

// changeTree moves every node to another seat of the other tree, with its holds.
func (w *world) changeTree(*node) {
	slices.Reverse(w.trees[:])
	slices.Reverse(w.seats)
	w.tree = shape(w.T, w.trees[0]...)
	for _, p := range w.nodes() {
		p.Move(w.tree, max(slices.Index(w.seats, p), 0)) // a guest has the root's seat
		if p.seat.Guest == "" {                          // members go by the names of their seats here
			p.seat.Address = p.seat.Name()
		}
	}
	for _, p := range w.nodes() {
		w.restart(p)
	}
}

// toggleGuest has a guest come, or die.
func (w *world) toggleGuest(*node) {
	root, edge := w.seats[0], firstGuestEdge+w.dice.IntN(maxGuests)
	w.advance(root)
	switch {
	case root.Rebuilding():
	case w.guests[edge] != nil:
		w.dropGuest(root, edge)
	case !root.Attached(edge):
		w.attachGuest(root, edge)
	}
}

func (w *world) attachGuest(root *node, edge int) {
	w.guests[edge], root.peers[edge] = w.newNode(0, "guest"), nowhere
	if root.recovery != nil {
		root.recovery.Attach(edge, false)
	} else {
		root.Attach(edge)
	}
	w.disconnect(w.guests[edge])
}

func (w *world) dropGuest(root *node, edge int) {
	w.raiseFloor()
	w.guests[edge].dead = true
	w.guests[edge], w.closed[edge] = nil, false
	if root.recovery != nil {
		root.recovery.Drop(edge)
		return
	}
	if root.Lent(edge) {
		root.fences.Observe(w.floor)
	}
	root.Drop(edge)
}

func (w *world) raiseFloor() {
	for _, p := range w.nodes() {
		w.floor = max(w.floor, p.fences.Value())
	}
}

func (w *world) restart(p *node) {
	p.recovery = p.Recover(p)
	w.disconnect(p)
}

// nowhere is the far end of a session that has yet to open.
var nowhere = end{node: &node{dead: true}}

// disconnect closes the sessions of a node that has begun to recover.
func (w *world) disconnect(p *node) {
	p.paused = true
	delete(w.restoring, p)
	for edge := range edgeLimit {
		p.peers[edge] = nowhere
	}
	for edge := range p.seat.TreeEdges() {
		w.closed[w.session(end{p, edge})] = true
	}
	for edge, guest := range w.guests {
		if guest != nil && p.seat.IsRoot() {
			p.recovery.Attach(edge, true)
			w.closed[edge] = true
		}
	}
	w.flying = slices.DeleteFunc(w.flying, func(f flight) bool { return f.to.node == p })
}

func (w *world) session(e end) int {
	switch {
	case e.seat.Guest != "":
		return slices.Index(w.guests[:], e.node)
	case e.edge >= firstGuestEdge:
		return e.edge
	case e.edge == e.seat.Parent():
		return e.seat.Index()
	}
	return w.tree.Neighbours(e.seat.Index())[e.edge]
}

func (w *world) ends(session int) (upper, lower end) {
	if session >= firstGuestEdge {
		return end{w.seats[0], session}, end{w.guests[session], 0}
	}
	parent := w.tree.Parent(session)
	return end{w.seats[parent], w.tree.Edge(parent, session)}, end{w.seats[session], w.tree.Edge(session, parent)}
}

// openAny opens a closed session, if there is one with neither end Rebuilding.
func (w *world) openAny(*node) {
	for _, session := range w.dice.Perm(edgeLimit) {
		if !w.closed[session] {
			continue
		}
		upper, lower := w.ends(session)
		w.advance(upper.node)
		w.advance(lower.node)
		if !upper.Rebuilding() && !lower.Rebuilding() {
			w.flying = slices.DeleteFunc(w.flying, func(f flight) bool { return f.to == upper || f.to == lower })
			w.closed[session] = false
			w.join(upper, lower)
			return
		}
	}
}

// deliverAny delivers the oldest message of some session, unless its receiver is Rebuilding.
func (w *world) deliverAny(*node) {
	w.flying = slices.DeleteFunc(w.flying, func(f flight) bool { return f.from.dead || f.to.dead || w.closed[w.session(f.to)] })
	if len(w.flying) == 0 {
		return
	}
	to := pick(w, w.flying).to
	w.advance(to.node)
	if to.Rebuilding() {
		return
	}
	oldest := slices.IndexFunc(w.flying, func(f flight) bool { return f.to == to })
	f := w.flying[oldest]
	w.flying = slices.Delete(w.flying, oldest, oldest+1)
	w.deliver(f)
	w.advance(to.node)
}

// advance takes a recovery to its next stage, if the work of the last one is done.
func (w *world) advance(p *node) {
	switch {
	case p.recovery == nil || p.Rebuilding():
	case w.restoring[p]:
		p.recovery = nil
		delete(w.restoring, p)
	default:
		p.recovery.Settle()
		if p.recovery.Complete() {
			w.raiseFloor()
			p.fences.Observe(w.floor)
			p.Serve(p.recovery)
			w.restoring[p] = true
		}
	}
}

// settle runs the world without calls, faults or time, until it is quiet.
func (w *world) settle() {
	const maxRounds = 20_000
	for range maxRounds {
		for _, p := range w.nodes() {
			w.relieve(p)
			w.takeStep(p)
		}
		w.openAny(nil)
		w.deliverAny(nil)
		w.check()
		atWork := slices.ContainsFunc(w.nodes(), func(p *node) bool { return p.work.Busy() })
		if !atWork && len(w.flying) == 0 && !slices.Contains(w.closed[:], true) {
			return
		}
	}
	w.Fatalf("the tables never come to rest; under way: %+v", w.flying)
}

// beatAll lets time pass, runs every timer, and settles.
func (w *world) beatAll(after time.Duration) {
	w.now += after
	for _, p := range w.nodes() {
		p.Tick()
		p.Beat()
		p.CheckStall(patience)
	}
	w.settle()
}
