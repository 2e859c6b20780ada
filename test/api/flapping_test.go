package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// flap cuts each of some members off for a time, and then lets them through for 100 ms,
// until the returned function is called.
func (c *cluster) flap(names string, down time.Duration) (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			for name := range strings.FieldsSeq(names) {
				c.partition(name)
			}
			time.Sleep(down)
			c.Heal()
			select {
			case <-stopping:
				return
			case <-time.After(100 * time.Millisecond):
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

// longestWait locks new names on a node for some time.
func (n *node) longestWait(d time.Duration) (longest time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(50 * time.Millisecond) {
		began := time.Now()
		n.enter(began.String())
		longest = max(longest, time.Since(began))
	}
	return longest
}

func TestAStandInKeepsTheSeatUntilTheMemberIsSteady(t *testing.T) {
	for _, down := range []time.Duration{900 * time.Millisecond, 1400 * time.Millisecond, 4900 * time.Millisecond} {
		withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
			c.partition("a")
			time.Sleep(3*lease + 50*time.Millisecond)
			stop := c.flap("a", down)
			wantAtMost(t, "the longest wait", c.nodes["d"].longestWait(10*lease), 10*time.Millisecond)
			stop()
			time.Sleep(500 * time.Millisecond)
			wantText(t, c.nodes["a"].problems(), "until its contact with them is steady")
			must(t, c.nodes["a"].Ready(within(t, time.Second)))
		})
	}
}

// Its renewals all fall into the moments in which it is in reach, so its lease never ends.
func TestAFlappingMemberMakesWayForAStandIn(t *testing.T) {
	withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
		time.Sleep(50 * time.Millisecond)
		defer c.flap("a", 900*time.Millisecond)()
		time.Sleep(failoverTime)
		wantAtMost(t, "the longest wait", c.nodes["d"].longestWait(10*lease), 10*time.Millisecond)
	})
}

// When all members flap, none can stand in for another.
func TestFlappingMembersGoOnIfNobodyStandsIn(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		time.Sleep(50 * time.Millisecond)
		defer c.flap("a b c", 900*time.Millisecond)()
		time.Sleep(10 * lease)
		for _, name := range c.names() {
			c.nodes[name].enter("x")
		}
	})
}

// With a hold open, such a member keeps its seat.
func TestCallsPassAFlappingMemberThatHoldsALock(t *testing.T) {
	for _, down := range []time.Duration{900 * time.Millisecond, 1400 * time.Millisecond} {
		t.Run(fmt.Sprint(down), func(t *testing.T) {
			withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
				time.Sleep(50 * time.Millisecond)
				held := c.nodes["a"].hold("x")
				defer c.flap("a", down)()
				wantAtMost(t, "the longest wait", c.nodes["d"].longestWait(10*lease), 2*failoverTime)
				wantHeld(t, held)
			})
		})
	}
}
