package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// A siege is one random run under faults that never stop. Unlike a chaos, it has
// the default lease, real round trips and up to 30 members.
type siege struct {
	*World
	ailments    []string
	sick        []bool // by member: no progress is required of it
	spareVoters int    // how many more may fall sick and leave a majority well
	disksFull   bool
	hopeless    bool // only safety and honest health are required

	waits   map[*Call]struct{} // of members that are well
	nextNew int                // numbers the names that are used once
}

// Siege runs a random cluster under lasting faults, all drawn from seed. It
// returns the first broken promise. While a majority of voters is well, so is
// progress for the members that are.
func Siege(seed uint64, trace io.Writer) error {
	r := rand.New(rand.NewPCG(seed, 2))
	spec := tree.Spec{Members: make([]tree.Member, []int{3, 3, 3, 5, 5, 5, 5, 7, 9, 9, 13, 30}[r.IntN(12)])}
	for i := range spec.Members {
		spec.Members[i].Name = fmt.Sprint("n", i)
	}
	t, err := tree.New(spec)
	if err != nil {
		return err
	}
	s := &siege{
		World: New(Config{Tree: t, Seed: seed, Trace: trace, Durable: r.IntN(2) == 0, Unsurveyed: true}),
		sick:  make([]bool, t.Len()), spareVoters: len(t.Voters()) - t.Majority(), waits: make(map[*Call]struct{}),
	}
	latency := s.Between(0, []time.Duration{time.Millisecond, 20 * time.Millisecond, 75 * time.Millisecond}[r.IntN(3)])
	s.Network = Network{Latency: latency, Jitter: latency / 10, Ordered: true}
	s.tracef("%d members durable=%t %+v", t.Len(), s.config.Durable, s.Network)
	for member := range t.Len() {
		s.spawn(member)
	}
	s.watchHealth()
	s.RunFor(2 * t.Lease)
	for range 1 + r.IntN(2) {
		s.afflict()
	}
	s.endure(4 * t.Lease)
	s.restartOneCleanly()
	s.endure(4 * t.Lease)
	const span = 8
	if stalled := s.endure(span * t.Lease); stalled > span*t.Lease/4 {
		s.Failf("%w: stalled for %v of the last %v", ErrProgress, stalled, span*t.Lease)
	}
	if s.err != nil {
		return fmt.Errorf("%w; %d members, %v apart, ailing of %q", s.err, t.Len(), latency, s.ailments)
	}
	return nil
}

// endure lets time pass, and returns for how much of it a member that is well
// had been waiting unusually long. None may wait two failover times.
func (s *siege) endure(d time.Duration) (stalled time.Duration) {
	const step = 100 * time.Millisecond
	usual := s.tree.Lease/6 + time.Duration(8*s.tree.Diameter()+12)*s.Network.Latency
	for end := s.now + d; s.now < end && s.err == nil; s.RunFor(step) {
		var longest *Call
		for c := range s.waits {
			if c.Process.dead || s.sick[c.Process.Member] || s.hopeless {
				delete(s.waits, c)
			} else if longest == nil || c.Began < longest.Began {
				longest = c
			}
		}
		if longest == nil || s.now-longest.Began <= usual {
			continue
		}
		stalled += step
		if s.now-longest.Began > usual+2*s.tree.Failover() {
			p := longest.Process
			s.Failf("%w: %v has waited %v for %s: %s", ErrProgress, p, s.now-longest.Began, longest.Name, p.Engine.View().Explain().LockObstacle(longest.Name))
		}
	}
	return stalled
}

// spawn leaves a voter down while disks are full, as Start does on such a disk.
func (s *siege) spawn(member int) {
	if s.disksFull && s.config.Durable && s.tree.VoterIndex(member) != tree.None {
		return
	}
	p := s.Start(member)
	p.lazy = 0.1
	s.think(p)
}

// think runs a goroutine that takes a new name, or one that a few members share.
func (s *siege) think(p *Process) {
	p.After(s.Between(0, s.tree.Lease/3), func() {
		name := fmt.Sprint("shared", p.Member%(1+s.tree.Len()/3))
		if s.chance(0.3) {
			name = fmt.Sprint("new", s.nextNew%s.tree.Len(), "/", p.Member)
			s.nextNew++
		}
		call := p.Begin(name, calls.Lock, func(call *Call) {
			delete(s.waits, call)
			p.After(s.Between(0, 10*time.Millisecond), func() {
				call.End()
				s.think(p)
			})
		})
		s.waits[call] = struct{}{}
	})
}

// flood runs goroutines that lock long new names, for a while.
func (s *siege) flood(p *Process, goroutines int) {
	end := s.now + 2*s.tree.Lease
	var next func()
	next = func() {
		if s.now < end {
			s.nextNew++
			p.Begin(fmt.Sprintf("%0100d", s.nextNew), calls.Lock, func(c *Call) {
				p.After(100*time.Millisecond, func() {
					c.End()
					next()
				})
			})
		}
	}
	for range goroutines {
		p.After(0, next)
	}
}

// sicken marks a member as sick, unless that would leave no majority well.
func (s *siege) sicken(member int) bool {
	votes := s.tree.VoterIndex(member) != tree.None
	if s.sick[member] || votes && s.spareVoters == 0 {
		return false
	}
	s.sick[member] = true
	if votes {
		s.spareVoters--
	}
	return true
}

// restartOneCleanly makes a seat recover in the midst of the faults.
func (s *siege) restartOneCleanly() {
	member := min(s.Rand.IntN(s.tree.Len()), s.Rand.IntN(s.tree.Len()))
	if p := s.Process(member); p != nil && s.sicken(member) {
		s.note("%v restarts cleanly", p)
		p.Close()
		s.After(s.Between(time.Millisecond, time.Second), func() { s.spawn(member) })
	}
}
