package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/tree"
)

func TestAHoldGoesFromTheCurrentEpochToTheNext(t *testing.T) {
	for name, holderOf := range map[string]func(*cluster) *node{
		"a member's": func(c *cluster) *node { return c.nodes[2] },
		"a guest's":  func(c *cluster) *node { return c.add(engine.Config{Guest: "g"}) },
	} {
		t.Run(name, func(t *testing.T) {
			c := serving(t, define(0, "a b c"))
			a, holder := c.nodes[0], holderOf(c)
			held := holder.hold("x")
			next, proposal := a.ask("x"), a.propose(define(1, "b c:b a:c"))

			var stages []string
			deadline := holder.View().Deadline()
			c.await("the change", func() bool {
				r := holder.Definitions().Record()
				stages = append(stages, fmt.Sprintf("calls in %d, %d in force, changing %t", holder.generation(), r.Current.Generation, r.Next != nil))
				check(t, !held.Lost && holder.View().Deadline() >= deadline, "the hold was lost or its deadline cut short")
				deadline = holder.View().Deadline()
				return proposal.Done && r.Current.Generation == 1
			})
			want := []string{
				"calls in 0, 0 in force, changing false", "calls in 0, 0 in force, changing true",
				"calls in 1, 0 in force, changing true", "calls in 1, 1 in force, changing false",
			}
			if got := slices.Compact(stages); !slices.Equal(got, want) {
				t.Errorf("the stages were %q", got)
			}
			c.pass(tree.DefaultLease)
			check(t, proposal.Err == nil && a.View().Ready() && next.Outcome == calls.Waiting, "the hold has not kept its token")
			holder.end(held)
			c.awaitEntry(next)
			check(t, next.Fence > held.Fence, "the fence has not risen")
		})
	}
}

func TestAMemberThatMissesAChangeJumpsWithoutItsHolds(t *testing.T) {
	c := serving(t, define(0, "a b c"))
	a, absent := c.nodes[0], c.nodes[2]
	held := absent.hold("x")
	c.cut[absent] = true
	proposal := a.propose(define(1, "b a c"))
	c.await("the change", func() bool { return proposal.Done })
	next := a.hold("x")
	check(t, held.Lost && absent.generation() == 0 && next.Fence > held.Fence, "the hold outlasts the change")

	clear(c.cut)
	c.await("its return", absent.View().Table().Serving)
	check(t, absent.generation() == 1 && held.Lost && !next.Lost, "it has not started afresh")
}

func TestARemovedMembersPreviousEpochReleasesItsLeaseOnUnlock(t *testing.T) {
	c := serving(t, define(0, "a* b* c* d"))
	a, removed := c.nodes[0], c.nodes[3]
	held := removed.hold("x")
	next := a.ask("x")
	a.propose(define(1, "a* b* c*"))
	c.await("the loss", func() bool { return held.Lost })
	c.pass(tree.DefaultLease / 3)
	check(t, next.Outcome == calls.Waiting && removed.Refusal() == nil, "the holder has had no time to stop")

	removed.end(held)
	c.pass(tree.DefaultLease / 6)
	check(t, next.Outcome == calls.Entered, "the change waits for the lease to run out")
	c.await("the refusal", func() bool { return errors.Is(removed.Refusal(), explain.ErrRemoved) })
}

// The holder's lease under either definition must keep others out until its last deadline.
func TestClosingAtAnyMomentOfAChangeLeavesTheHolderItsTime(t *testing.T) {
	for steps := range 25 {
		c := serving(t, define(0, "a b c"))
		a, holder := c.nodes[0], c.nodes[2]
		held := holder.hold("x")
		next, proposal := a.ask("x"), a.propose(define(1, "b a c"))
		c.pass(time.Duration(steps) * latency)
		deadline := holder.View().Deadline()
		holder.close()
		check(t, held.Lost && holder.Wake() == link.Never, "the node goes on after Close")
		c.await("the change and the entry", func() bool {
			if next.Outcome == calls.Entered && c.now < deadline {
				t.Fatalf("closing after %d steps let another in at %v, before %v", steps, c.now, deadline)
			}
			return proposal.Done && next.Outcome == calls.Entered
		})
		check(t, proposal.Err == nil && holder.View().Deadline() == 0 && !holder.View().Ready(), "the change failed, or revived the node")
	}
}

func TestAVoterWhoseDiskHangsAtAnyMomentDoesNotStopAChange(t *testing.T) {
	for steps := range 25 {
		c := serving(t, define(0, "a b c"))
		a, b, slow := c.nodes[0], c.nodes[1], c.nodes[2]
		held := b.hold("x")
		proposal := a.propose(define(1, "c a b"))
		c.pass(time.Duration(steps) * latency)
		slow.stuck = true
		c.await("the change", func() bool { return proposal.Done })
		a.hold("y")
		slow.stuck = false
		c.await("the slow voter", func() bool { return slow.View().Ready() })
		check(t, proposal.Err == nil && !held.Lost && slow.generation() == 1, "the change failed, or cost a hold")
	}
}
