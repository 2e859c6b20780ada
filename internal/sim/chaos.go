package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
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

	calm    bool // the faults are over
	clients map[*Process]int

	burstAt time.Duration
	burst   int // frames sent at that instant
}

// Chaos runs a random cluster through random faults, all drawn from seed. It
// returns the first broken promise: of safety at any time, or of progress once
// the faults have stopped.
func Chaos(seed uint64, trace io.Writer) error {
	r := rand.New(rand.NewPCG(seed, 1))
	t, err := tree.New(randomSpec(r))
	if err != nil {
		return err
	}
	c := &chaos{lease: t.Lease, locks: []string{"x", "y", "z"}[:1+r.IntN(3)], clients: make(map[*Process]int)}
	config := Config{Tree: t, Seed: seed, Trace: trace, IdleTime: t.Lease / time.Duration(1+r.IntN(20)), Durable: r.IntN(2) == 0}
	c.steadyVoters = !config.Durable && !t.NoFailover && r.IntN(3) == 0
	c.wildWalls = config.Durable || c.steadyVoters
	c.World = New(config)
	c.Network = Network{Latency: c.Between(0, c.lease/100), Jitter: c.Between(0, c.lease/40)}
	if r.IntN(8) == 0 {
		c.Network = Network{}
	}
	c.workload = drawWorkload(c.World)
	c.Tap = c.watchForStorms
	if r.IntN(2) == 0 {
		c.Network.Loss, c.Network.Repeat, c.Network.Straggle = r.Float64()/6, r.Float64()/10, r.Float64()/20
	}
	c.tracef("%+v durable=%t %+v", t.Definition, config.Durable, c.Network)

	for member := range t.Len() {
		c.After(c.Between(0, c.lease/2), func() { c.revive(member) })
	}
	c.watchHealth()
	if !t.NoFailover {
		c.RunFor(c.lease * 3 / 2)
	}
	c.learnTurns()
	for range 2 + r.IntN(8) {
		c.RunFor(c.Between(0, c.lease*3/4))
		c.fault()
	}
	c.RunFor(c.Between(0, c.lease*3/2))
	c.settle()
	return c.Err()
}

// watchForStorms reports an exchange that no timer paces. A real network hides
// one as wasted traffic, but on one without latency time stands still.
func (c *chaos) watchForStorms(int, int, []byte) {
	const storm = 5000
	if c.now != c.burstAt {
		c.burstAt, c.burst = c.now, 0
	}
	if c.burst++; c.burst == storm {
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

// revive starts a member unless it runs.
func (c *chaos) revive(member int) {
	if c.Process(member) == nil {
		c.spawn(member)
	}
}

func (c *chaos) spawn(member int) *Process {
	rate := []int{trueRate, trueRate * 11 / 10, trueRate + c.Rand.IntN(trueRate/10)}[c.Rand.IntN(3)]
	p := c.StartWith(member, rate, c.wallError())
	p.lazy = 0.1
	c.mayRollBack(p)
	for range 1 + c.Rand.IntN(c.workload.goroutines) {
		c.clients[p]++
		c.think(p)
	}
	c.takeTurns(p)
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
	p.After(c.Between(0, c.lease/2), func() {
		last := c.calm
		call := p.Start(p.within(c.workload.draw(c.World, c.locks, last)), func(call *Call) {
			p.After(c.holdTime(), func() {
				if call.End(); last {
					c.clients[p]--
				} else {
					c.think(p)
				}
			})
		})
		if !last && c.chance(0.25) {
			p.After(c.Between(0, c.lease/4), func() {
				if call.Outcome == token.Waiting {
					call.End()
					c.think(p)
				}
			})
		}
	})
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
	spareVoters := len(c.tree.Voters()) - c.tree.Majority()
	for member := range c.tree.Len() {
		for len(c.running[member]) > 1 {
			c.running[member][c.Rand.IntN(2)].Crash()
		}
		c.upgrade(member)
		votes := c.tree.VoterIndex(member) != tree.None
		if c.tree.NoFailover || c.Process(member) != nil || c.chance(0.5) || votes && spareVoters == 0 {
			c.revive(member)
		} else if votes {
			spareVoters--
		}
	}
	if !c.RunUntil(12*c.lease, c.served) {
		c.Failf("%w: calls still wait: %s", ErrProgress, c.problems())
	}
	if !c.RunUntil(8*c.lease, c.tidy) {
		c.Failf("%w: the cluster does not come to rest: %s", ErrProgress, c.problems())
	}
	for _, p := range c.Processes() {
		if n := p.Engine.Snapshot().RefusedFrames; n > 0 {
			c.Failf("%w: %v refused %d frames", ErrProgress, p, n)
		}
	}
}

func (c *chaos) served() bool { return c.all(func(p *Process) bool { return c.clients[p] == 0 }) }

func (c *chaos) tidy() bool {
	return c.all(func(p *Process) bool {
		for o := range p.Engine.Occupancies() {
			if !o.Table.Serving() || o.Table.Len() > 0 {
				return false
			}
		}
		return p.Engine.Ready()
	})
}

func (c *chaos) all(holds func(*Process) bool) bool {
	for _, processes := range c.running {
		for _, p := range processes {
			if !holds(p) {
				return false
			}
		}
	}
	return true
}

func (c *chaos) problems() (text string) {
	for _, p := range c.Processes() {
		text += fmt.Sprintf("\n%v: %d clients, %q", p, c.clients[p], p.Engine.Problems())
		for o := range p.Engine.Occupancies() {
			for state := range o.Table.States() {
				text += fmt.Sprintf("\n\tseat %s: %+v", c.tree.Name(o.Seat), state)
			}
			for state := range o.Table.Semaphores() {
				text += fmt.Sprintf("\n\tseat %s: %+v", c.tree.Name(o.Seat), state)
			}
		}
	}
	return text
}
