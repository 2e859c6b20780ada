package api_test

import (
	"strings"
	"testing"
	"time"
)

const noneToSpare = "no voter to spare"

// wantNoShortage checks for some time that no node reports a lack of spare voters.
func (c *cluster) wantNoShortage(span time.Duration) {
	c.t.Helper()
	for end := time.Now().Add(span); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		for name, n := range c.nodes {
			if problems := n.problems(); strings.Contains(problems, noneToSpare) {
				c.t.Fatalf("%s has the problems %q", name, problems)
			}
		}
	}
}

func TestStatusSaysWhenNoVoterIsToSpare(t *testing.T) {
	for members, down := range map[string][]string{"a b c": {"c"}, "a* b* c* d*": {"d"}, "a b c d e": {"d", "e"}} {
		withCluster(t, define(members), func(t *testing.T, c *cluster) {
			g := c.join("g", "a")
			g.awaitReady()
			for _, name := range down {
				c.wantNoShortage(3 * failoverTime)
				c.crash(name)
			}
			time.Sleep(failoverTime + 2*time.Second) // a guest hears from the voters less often
			for _, n := range []*node{c.nodes["a"], c.nodes["b"], g} {
				wantText(t, n.problems(), noneToSpare+": with "+strings.Join(down, ", ")+" down, one more failure stops all locks")
				wantEqual(t, "ready", n.Status().Ready, true)
			}

			// It keeps no call waiting, and so is not given as a reason.
			c.nodes["a"].hold("x")
			if err := g.refused("x", time.Second); strings.Contains(err.Error(), noneToSpare) {
				t.Errorf("a call for a held lock failed with %q", err)
			}

			c.start(down[0]).awaitReady()
			c.wantNoShortage(failoverTime)
		})
	}
}

func TestAVoterThatClosesForGoodLeavesNoneToSpare(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.nodes["c"].close()
		time.Sleep(2*failoverTime + time.Second)
		wantText(t, c.nodes["a"].problems(), noneToSpare)

		c.crash("b")
		time.Sleep(failoverTime)
		wantText(t, c.nodes["a"].problems(), "no majority of voters")
		c.wantNoShortage(failoverTime)
	})
}

func TestStartsAndRestartsShowNoLackOfVoters(t *testing.T) {
	for _, members := range []string{"a", "a b", "a* b*", "a b c", "a b c d e"} {
		inBothModes(t, members, func(t *testing.T, c *cluster) {
			for _, name := range c.names() {
				c.start(name)
				c.wantNoShortage(time.Second)
			}
			c.wantNoShortage(3 * failoverTime)
			for _, name := range c.names() {
				c.nodes[name].close()
				c.wantNoShortage(2 * time.Second)
				c.start(name)
				c.wantNoShortage(failoverTime)
			}
		})
	}
}

func TestAMemberThatDoesNotVoteIsNotMissedAsAVoter(t *testing.T) {
	withCluster(t, define("a* b* c"), func(t *testing.T, c *cluster) {
		c.crash("c")
		c.wantNoShortage(3 * failoverTime)
	})
}

func TestARefusalSaysWhichVotersToMark(t *testing.T) {
	for _, change := range []struct{ from, to, advice, marked string }{
		{"a b c", "a b", "marking a, b as voters is enough", "a* b*"},
		{"a b c d e", "d e", "take two steps", ""},
		{"a* b* c* d e", "d e a b", "marking d, a, b as voters is enough", "d* e a* b*"},
		{"a b c", "a* b", "take two steps", ""},
	} {
		withCluster(t, define(change.from), func(t *testing.T, c *cluster) {
			for _, n := range []*node{c.nodes["b"], c.join("g", "a")} {
				n.awaitReady()
				wantRefusal(t, n.Reconfigure(within(t, forever), generation(1, change.to)), "drops a majority of the voters", change.advice)
				wantRefusal(t, n.Reconfigure(within(t, forever), generation(0, change.to)), "give the new definition a higher generation")
			}
			if change.marked != "" {
				must(t, c.nodes["b"].Reconfigure(within(t, forever), generation(1, change.marked)))
			}
		})
	}
}
