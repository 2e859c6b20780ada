package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/sim"
)

// Each race is named after the rule without which the judge finds a broken promise.
var races = map[string]func(*testing.T){
	// b's new occupant has the token by its parent's advice, and learns only then that c reads.
	"a token that is half restored is not idle": func(t *testing.T) {
		const others = 10 // locks, which delay the start of x beyond a beat
		for steps := range 2 * others {
			c := start(t, fromEdges("a-b b-c"), 1, func(c *sim.Config) { c.Pace, c.IdleTime = work.Pace{Steps: 1, Gap: gap}, gap })
			for i := range others {
				c.lock("c", fmt.Sprint(i))
			}
			write, read := c.lock("b", "x"), c.node("c").Begin("x", calls.Read, nil)
			c.RunFor(quiet)
			write.End()
			c.await("c reads", lease, read.Holds)
			c.node("b").Close()
			c.RunFor(latency)
			table := c.Start(1).Engine.View().Table()
			c.await("b restores a lock", 9*lease, func() bool { return table.Len() > 0 })
			c.RunFor(time.Duration(steps) * gap)
			c.node("b").Begin("x", calls.Lock, nil).End()
			c.await("b serves", lease, table.Serving)
			c.RunFor(lease)
			c.node("a").Begin("x", calls.Lock, nil)
			c.RunFor(quiet)
		}
	},

	"no reader enters by a forgotten share": func(t *testing.T) {
		c := start(t, spec(0, "a* b* c* d"), 1, func(c *sim.Config) { c.Pace = work.Pace{Steps: 1, Gap: gap} })
		reader := c.node("d")
		for _, name := range []string{"v", "w", "x"} { // x is the last to be forgotten
			read := reader.Begin(name, calls.Read, nil)
			c.await("d reads", lease, read.Holds)
			read.End()
		}
		for member := range 3 {
			c.Cut(member, 3)
			c.Cut(3, member)
		}
		c.await("d loses its seat", lease, func() bool { return !reader.Engine.View().Table().Serving() })
		reader.Begin("x", calls.Read, nil)
		c.lock("a", "x")
	},

	"a retired voter promises nothing new": func(t *testing.T) {
		s := newStage(t, "r p a* b* c*")
		held := s.hold("p")
		s.keepIgnorant("r") // it would stand in for p, which has left with its hold
		waiting := s.ask("r")
		s.on("a").Propose(s.define("p r a* b* c*"))
		s.RunFor(3 * lease)
		s.finish(waiting, held)
	},

	"retiring only once it is stored": func(t *testing.T) {
		s := newStage(t, "c* a* b*")
		next := s.define("c* a* b* d* e*")
		s.addSpares(next)
		held := s.hold("c")
		s.on("c").Propose(next)
		s.await("the agreement", lease, func() bool { return s.on("c").Engine.Definitions().Record().Next != nil })
		s.Disk(s.host("a")).Delay, s.Disk(s.host("b")).Delay = time.Hour, time.Hour
		s.RunFor(time.Second)
		s.sever("a b", "c d e")
		s.drop("a b", "", wire.KindBallot) // or they would agree on it again
		s.mendDisks()
		s.deploy("a b", nil)
		waiting := s.ask("a")
		s.RunFor(3 * lease)
		s.finish(waiting, held)
	},

	"a voter that restarts stays retired": func(t *testing.T) {
		s := newStage(t, "c* a* b*")
		next := s.define("c* a* b* d* e*")
		s.addSpares(next)
		held := s.hold("c")
		s.drop("", "a b", wire.KindReport).delay = func(f *wire.Frame) time.Duration {
			if f.Report.Drained || f.Report.Current.Generation > 0 { // they never hear that it has opened
				return sim.Lost
			}
			return 0
		}
		s.on("c").Propose(next)
		s.RunFor(2 * lease)
		s.sever("a b", "c d e")
		s.drop("a b", "", wire.KindBallot)
		s.deploy("a b", nil)
		s.finishAfter(3*lease, s.ask("a"), held)
	},

	"draining forgotten promises": func(t *testing.T) {
		s := newStage(t, "c* a* b* p")
		next := s.define("c* a* b* d* e*")
		s.addSpares(next)
		held, waiting := s.hold("p"), s.ask("c")
		s.sever("p", "")
		s.drop("a b", "c d e", wire.KindRenewal) // their new seats stay free for stand-ins
		s.on("c").Propose(next)
		s.RunFor(quiet)
		for _, name := range []string{"a", "b"} {
			s.on(name).Crash()
			s.launch(name, sim.Launch{})
		}
		s.RunFor(2 * lease)
		s.finish(waiting, held)
	},

	"floor of a whole majority": func(t *testing.T) {
		s := newStage(t, "r a* b* c* p")
		s.hold("p").End()
		s.drop("a b", "c", wire.KindRenewal)
		for _, name := range []string{"a", "b"} { // whoever asks only these two gets a high floor
			s.on(name).Close()
			s.RunFor(quiet)
			s.launch(name, sim.Launch{WallError: time.Hour})
			s.RunFor(lease + quiet)
		}
		s.drop("a", "r", wire.KindVote)
		s.on("p").Close()
		s.RunFor(quiet)
		s.drop("p", "c")
		s.launch("p", sim.Launch{})
		s.hold("p")
		s.on("p").Crash()
		waiting := s.ask("c")
		s.RunFor(2 * lease)
		s.finish(waiting)
	},

	"the old voters' floor": func(t *testing.T) {
		s, next := stageHighFence(t)
		s.drop("p", "c")
		s.launch("p", sim.Launch{})
		s.hold("p")
		s.on("p").Crash()
		s.on("a").Crash()
		s.on("c").Propose(next)
		s.finish(s.ask("d"))
	},

	"a drained voter confirms no ceiling": func(t *testing.T) {
		s, next := stageHighFence(t)
		s.keepIgnorant("p")
		toC := s.drop("p", "c", wire.KindRenewal)
		p := s.launch("p", sim.Launch{})
		s.await("p has a lease", lease, func() bool { return p.Engine.View().Deadline() != 0 })
		toA := s.drop("p", "a", wire.KindRenewal)
		s.drop("p", "b", wire.KindRenewal)
		s.ask("p")
		s.RunFor(quiet)
		// The new voters would be taught a's ceiling while they store the change.
		teaching := s.drop("a", "c d e f", wire.KindRenewal, wire.KindVote)
		s.on("c").Propose(next) // c drains, and reports a low ceiling
		s.RunFor(quiet)
		teaching.lifted = true
		s.RunFor(s.tree.Beat() + quiet)
		s.sever("a c", "b d e f")
		toA.lifted, toC.lifted = true, true
		s.RunFor(time.Second)
		p.Crash()
		waiting := s.ask("d")
		s.RunFor(3 * lease)
		s.finish(waiting)
	},

	"no recovery before the opening": func(t *testing.T) {
		s := newStage(t, "a* b* c* p")
		next, first := s.define("b* a* c* p"), s.on("p")
		held, waiting := s.hold("p"), s.ask("b")
		first.Pause(time.Second)
		s.on("a").Propose(next)
		s.RunFor(quiet)
		second := s.launch("p", sim.Launch{File: next}) // it would say that p holds nothing
		s.RunFor(time.Second / 2)
		second.Close()
		s.RunFor(2 * lease)
		s.finish(waiting, held)
	},

	"the new lease outlasts the old": func(t *testing.T) {
		s := newStage(t, "a* b* c* p")
		next := s.defineAs(1, lease/10, "a* b* c* p")
		s.hold("p")
		late, waiting := s.keepIgnorant("p"), s.ask("a")
		s.on("a").Propose(next)
		s.await("the seal", lease, func() bool { return s.on("a").Engine.Definitions().Record().Sealed })
		late.lifted = true
		s.RunFor(lease / 5)
		s.on("p").Crash()
		s.finish(waiting)
	},

	"nobody follows a process that has moved": func(t *testing.T) {
		s := newStage(t, "r p a* b* c*")
		s.keepIgnorant("r c")
		s.drop("r", "b", wire.KindRenewal)
		toC := s.drop("r", "c", wire.KindRenewal)
		s.on("p").Close() // r claims the seat, and a alone promises it
		s.RunFor(10 * latency)
		s.launch("p", sim.Launch{})
		held, waiting := s.hold("p"), s.ask("r")
		s.on("a").Propose(s.define("p r a* b* c*"))
		s.RunFor(quiet)
		toC.lifted = true
		s.RunFor(lease)
		s.finish(waiting, held)
	},

	"a census covers a span of time": func(t *testing.T) {
		s, held := stageSuspect(t)
		waiting, born := s.ask("r"), s.Now()-s.on("g").Clock()
		toA := s.drop("g", "a")
		until := func(beats int, and time.Duration) { s.RunFor(born + time.Duration(beats)*lease/4 + and - s.Now()) }
		until(6, quiet)
		s.drop("g", "b") // b's promise ends at beat 10
		until(8, 200*time.Millisecond)
		toB := s.drop("r", "b", wire.KindRenewal)
		s.drop("r", "c", wire.KindRenewal)
		until(9, -quiet)
		toA.lifted = true // a has answered that it has no promise
		until(10, quiet)
		toB.lifted = true
		s.RunFor(lease)
		s.finish(waiting, held)
	},

	"a census asks no silent voter": func(t *testing.T) {
		s, held := stageSuspect(t)
		waiting := s.ask("r")
		s.drop("g", "a")
		s.RunFor(2 * lease)
		s.on("b").Crash()
		s.launch("b", sim.Launch{})
		s.RunFor(300 * time.Millisecond)
		fromC := s.drop("c", "r", wire.KindVote)
		s.RunFor(400 * time.Millisecond)
		fromC.lifted = true
		s.RunFor(lease)
		s.finish(waiting, held)
	},

	"a guest's new session is not dismissed": func(t *testing.T) {
		s, held := stageSuspect(t)
		held.End()
		away := s.drop("g", "")
		s.RunFor(lease * 4 / 5)
		held = s.ask("g")
		s.drop("b c", "r", wire.KindVote).delay = func(f *wire.Frame) time.Duration {
			if f.Vote.Attempt != 0 && len(f.Vote.Present) == 0 { // the guest has lapsed, and comes back before r hears so
				s.rules[0].lifted, away.lifted = true, true
			}
			if away.lifted {
				return 1200 * time.Millisecond
			}
			return 0
		}
		s.await("g locks", lease, held.Holds)
		waiting := s.ask("r")
		s.RunFor(lease)
		s.finish(waiting, held)
	},

	"an outdated process is refused": func(t *testing.T) {
		s := newStage(t, "r a* b* c*")
		s.launch("g", sim.Launch{})
		held := s.hold("g")
		s.on("r").Close()
		s.RunFor(quiet)
		s.launch("r", sim.Launch{Outdated: true}) // as the root, it would rebuild the guest's token
		s.ask("r")
		waiting := s.ask("b")
		s.RunFor(2 * lease)
		s.finish(waiting, held)
	},
}

func TestRaces(t *testing.T) {
	for _, group := range []map[string]func(*testing.T){races, agreementRaces, startRaces, memoryRaces, shortRaces} {
		for rule, race := range group {
			t.Run(rule, race)
		}
	}
}

// stageHighFence leaves the token of x at the seat of p, which has closed. The floor
// is high for whoever asks voter a, whose clock is ahead.
func stageHighFence(t *testing.T) (*stage, *tree.Tree) {
	s := newStage(t, "b* a* c* p")
	next := s.define("d* a* c* e* f*")
	s.addSpares(next)
	s.hold("p").End()
	s.on("a").Close()
	s.RunFor(quiet)
	s.drop("a", "b c", wire.KindVote)
	s.launch("a", sim.Launch{WallError: time.Hour})
	s.RunFor(lease + quiet)
	s.on("p").Close()
	s.RunFor(quiet)
	return s, next
}

// stageSuspect returns a guest's hold. The root r cannot hear that guest, and asks
// the voters about it every beat. It has whole leases, so it sends no Renewal in between.
func stageSuspect(t *testing.T) (*stage, *sim.Call) {
	s := setStage(t, "r a* b* c*", func(c *sim.Config) { c.Durable, c.ShortTerms.Length = true, time.Hour })
	s.launch("g", sim.Launch{})
	held := s.hold("g")
	s.drop("g", "", wire.KindHello, wire.KindData, wire.KindRelay)
	return s, held
}
