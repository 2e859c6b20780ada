package sim

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/work"
)

// A chaos is one random run: a cluster under load and faults, then without faults.
type chaos struct {
	*World
	lease    time.Duration
	locks    []string
	workload workload

	// The contract lets fences fall when wall clocks are wrong and voters forget,
	// so a run without disks has one or the other.
	wildWalls, steadyVoters bool

	changes   changes
	gentle    bool // nothing fails, so no hold may be lost
	turns     bool // each process also locks in a loop
	evictions bool // each process also evicts and watches

	calm    bool // the faults are over
	clients map[*Process]int

	burstAt time.Duration
	burst   int // frames sent at that instant
}

// Chaos runs a random cluster through random faults, all drawn from seed. It
// returns the first broken promise: of safety at any time, or of progress once
// the faults have stopped.
func Chaos(seed uint64, trace io.Writer) error { return runChaos(seed, trace, false) }

// Upheaval is those runs of Chaos that have both guests and changes of definition.
func Upheaval(seed uint64, trace io.Writer) error { return runChaos(seed, trace, true) }

// drawPace gives half of all runs slices so small and far apart that events come in the
// midst of any work.
func drawPace(seed uint64, lease time.Duration) work.Pace {
	paces := []work.Pace{{}, {}, {}, {Steps: 1}, {Steps: 1, Gap: lease / 100}, {Steps: 3, Gap: lease / 50}}
	return paces[rand.New(rand.NewPCG(seed, 2)).IntN(len(paces))]
}

func runChaos(seed uint64, trace io.Writer, upheaval bool) error {
	r := rand.New(rand.NewPCG(seed, 1))
	spec := randomSpec(r)
	spec.NoFailover = spec.NoFailover && !upheaval
	t, err := tree.New(spec)
	if err != nil {
		return err
	}
	c := &chaos{lease: t.Lease, locks: []string{"x", "y", "z"}[:1+r.IntN(3)], clients: make(map[*Process]int), turns: hasTurns(seed), evictions: hasEvictions(seed)}
	config := Config{Tree: t, Seed: seed, Trace: trace, IdleTime: t.Lease / time.Duration(1+r.IntN(20)), Durable: r.IntN(2) == 0}
	c.steadyVoters = !config.Durable && !t.NoFailover && r.IntN(3) == 0
	c.wildWalls = config.Durable || c.steadyVoters
	if !t.NoFailover {
		config.Guests, c.changes.drawn = r.IntN(2)*(1+r.IntN(3)), r.IntN(2) == 0
		if upheaval {
			config.Guests, c.changes.drawn = max(config.Guests, 2), true
		}
		c.gentle = c.changes.drawn && r.IntN(8) == 0
	}
	if c.changes.drawn {
		config.Spares = []string{"s0", "s1", "s2"}
	}
	config.Pace = drawPace(seed, t.Lease)
	c.World = New(config)
	c.changes.init(c.World)
	c.judge.onLoss, c.judge.forgetful = c.judgeLoss, !config.Durable && !c.steadyVoters && !c.gentle
	c.Network = Network{Latency: c.Between(0, c.lease/100), Jitter: c.Between(0, c.lease/40)}
	if r.IntN(8) == 0 {
		c.Network = Network{}
	}
	c.workload = drawWorkload(c.World)
	c.Tap = c.watchForStorms
	if r.IntN(2) == 0 && !c.gentle {
		c.Network.Loss, c.Network.Repeat, c.Network.Straggle = r.Float64()/6, r.Float64()/10, r.Float64()/20
	}
	c.tracef("%+v durable=%t %+v", t.Definition, config.Durable, c.Network)

	for host := range c.hosts {
		c.After(c.Between(0, c.lease/2), func() { c.revive(host) })
	}
	c.watchHealth()
	if !t.NoFailover {
		c.RunFor(c.lease * 3 / 2)
	}
	if c.gentle {
		c.RunFor(c.lease)
	}
	c.learnTurns()
	for range 2 + r.IntN(8) {
		c.RunFor(c.Between(0, c.lease*3/4))
		c.fault()
	}
	c.RunFor(c.Between(0, c.lease*3/2))
	c.settle()
	c.checkWatchers()
	return c.Err()
}

// watchForStorms reports an exchange that no timer paces. A real network hides
// one as wasted traffic, but on one without latency time stands still.
func (c *chaos) watchForStorms(int, int, []byte) {
	const storm = 5000
	if c.now != c.burstAt {
		c.burstAt, c.burst = c.now, 0
	}
	c.burst++
	if c.burst == storm {
		c.Failf("%w: %d frames in one instant", ErrProgress, storm)
	}
}

func randomSpec(r *rand.Rand) tree.Spec {
	spec := tree.Spec{Lease: tree.MinLease, NoFailover: r.IntN(3) == 0}
	size := []int{1, 2, 2, 3, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 6, 7}[r.IntN(16)]
	order, chooseVoters := r.Perm(size), r.IntN(2) == 0
	spec.Members = make([]tree.Member, size)
	for i, member := range order {
		m := tree.Member{Name: fmt.Sprint("n", member), Voter: chooseVoters && r.IntN(2) == 0}
		if i > 0 {
			m.Parent = fmt.Sprint("n", order[max(r.IntN(i), r.IntN(i))])
		}
		spec.Members[member] = m
	}
	return spec
}

// judgeLoss allows a gentle run only the losses of those who close, or are removed or evicted.
func (c *chaos) judgeLoss(call *Call) {
	p := call.Process
	r := p.Engine.Definitions().Record()
	if stays := p.isGuest() || cmp.Or(r.Next, r.Current).Index(p.name) != tree.None; c.gentle && stays && !p.closing && call.Eviction == nil {
		c.Failf("%w: %v loses %s, although nothing has failed", ErrProgress, p, call.Name)
	}
}

// revive starts a host's process unless it runs, or has no definition yet.
func (c *chaos) revive(host int) {
	if c.Process(host) == nil && (host >= c.memberHosts() || c.changes.files[host] != nil) {
		c.spawn(host)
	}
}

// spawn starts a process and its clients. A member's file is often stale.
func (c *chaos) spawn(host int) *Process {
	if host >= c.memberHosts() {
		return c.spawnWith(host, nil)
	}
	return c.spawnWith(host, c.changes.fileFor(host))
}

// spawnWith is spawn with a given file, which is nil for a guest.
func (c *chaos) spawnWith(host int, file *tree.Tree) *Process {
	l := Launch{Rate: []int{trueRate, trueRate * 11 / 10, trueRate + c.Rand.IntN(trueRate/10)}[c.Rand.IntN(3)], WallError: c.wallError()}
	if file != nil {
		l.File, l.Told = file, c.changes.memoryFor(host, file)
	}
	p := c.Launch(host, l)
	p.lazy = 0.1
	for range 1 + c.Rand.IntN(c.workload.goroutines) {
		c.clients[p]++
		c.think(p)
	}
	c.takeTurns(p)
	c.evictAtRandom(p)
	c.watchFavourite(p)
	return p
}

func (c *chaos) wallError() time.Duration {
	switch {
	case c.wildWalls:
		return c.Between(-time.Hour, time.Hour)
	case c.tree.NoFailover:
		return 0
	}
	return c.Between(0, c.lease/4)
}

// think runs one goroutine of an application. Once the faults are over, it ends
// after a call that has no timeout.
func (c *chaos) think(p *Process) {
	p.After(c.Between(0, c.lease/2), func() { c.attempt(p, c.workload.draw(c.World, c.locks, c.calm), false) })
}

// attempt makes one call of a goroutine. If it times out or is turned away, the
// goroutine often makes it again.
func (c *chaos) attempt(p *Process, request calls.Call, retried bool) {
	last := c.calm
	next := func(call *Call) {
		call.End()
		switch {
		case last:
			c.clients[p]--
		case call.Outcome != calls.Entered && !c.calm && c.chance(0.5):
			c.attempt(p, request, true)
		default:
			c.think(p)
		}
	}
	c.limitHold(&request)
	call := p.Start(request, func(call *Call) { p.After(c.holdTime(), func() { next(call) }) })
	if !last && (retried || c.chance(0.25)) {
		p.After(c.Between(0, c.lease/4), func() {
			if call.Outcome == calls.Waiting {
				next(call)
			}
		})
	}
}

func (c *chaos) holdTime() time.Duration {
	if !c.calm && c.chance(0.1) {
		return c.Between(0, 2*c.lease)
	}
	return c.Between(0, c.lease/20)
}

// settle ends the faults, and requires that every call is served and that the
// cluster then forgets every lock. With failover a minority may stay dead.
func (c *chaos) settle() {
	c.tracef("faults end")
	c.calm = true
	c.Heal()
	c.Network.Loss, c.Network.Repeat, c.Network.Straggle = 0, 0, 0
	for host := range c.hosts {
		for len(c.running[host]) > 1 {
			c.running[host][c.Rand.IntN(2)].Crash()
		}
	}
	var dead []string
	for host, name := range c.hosts {
		if c.Process(host) == nil && !c.tree.NoFailover && c.chance(0.5) && c.changes.canSpare(append(dead, name)) {
			dead = append(dead, name)
		} else {
			c.revive(host)
		}
	}
	if c.changes.drawn {
		c.settleChanges()
	}
	if !c.RunUntil(12*c.longestLease, c.served) {
		c.Failf("%w: calls still wait: %s", ErrProgress, c.problems())
	}
	if !c.RunUntil(8*c.longestLease, c.tidy) {
		c.Failf("%w: the cluster does not come to rest: %s", ErrProgress, c.problems())
	}
	for _, p := range c.Processes() {
		if n := p.Engine.View().Snapshot().RefusedFrames; n > 0 && !c.changes.drawn {
			c.Failf("%w: %v refused %d frames", ErrProgress, p, n)
		}
	}
}

func (c *chaos) served() bool { return c.all(func(p *Process) bool { return c.clients[p] == 0 }) }

func (c *chaos) tidy() bool {
	return c.all(func(p *Process) bool {
		for o := range p.Engine.View().Occupancies() {
			if !o.Table.Serving() || o.Table.Len() > 0 {
				return false
			}
		}
		return p.Engine.View().Ready()
	})
}

// all asks every process but the members that the cluster does not list.
func (c *chaos) all(holds func(*Process) bool) bool {
	for _, processes := range c.running {
		for _, p := range processes {
			if _, seat := p.Engine.View().Tree(); (seat != tree.None || p.isGuest()) && !holds(p) {
				return false
			}
		}
	}
	return true
}

func (c *chaos) problems() (text string) {
	for _, p := range c.Processes() {
		text += fmt.Sprintf("\n%v: %d clients, %q", p, c.clients[p], p.Engine.View().Explain().Problems())
		for o := range p.Engine.View().Occupancies() {
			locks, semaphores, _ := o.Table.List().Next(math.MaxInt32)
			text += fmt.Sprintf("\n\tseat %d: %+v %+v", o.Seat, locks, semaphores)
		}
	}
	return text
}
