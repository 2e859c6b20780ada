package api_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestALoneMemberWarnsOfItsStalledCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const reason = "no majority of voters: b, c unreachable"
		a := newCluster(t, define("a b c")).start("a")
		a.ask("x")
		time.Sleep(2 * failoverTime)
		synctest.Wait()
		wantText(t, a.log.String(), "level=WARN", "calls are stalled", "lock=x", reason)
		wantRefusal(t, a.refused("y", time.Second), reason)

		time.Sleep(time.Minute)
		wantEqual(t, "warnings in a minute and a bit", strings.Count(a.log.String(), "calls are stalled"), 2)
	})
}

func TestSurvivorsSayWhoIsDownAndWhoStandsIn(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.crash("c")
		time.Sleep(failoverTime + time.Second)
		for _, n := range []*node{c.nodes["a"], c.nodes["b"]} {
			wantEqual(t, "problems", n.problems(), "c is down, and a stands in for it\nno voter to spare: with c down, one more failure stops all locks")
			wantText(t, n.log.String(), "level=WARN", "a member is down", "name=c stand_in=a")
		}
		c.start("c").awaitReady()
		time.Sleep(time.Second)
		wantEqual(t, "problems", c.nodes["b"].problems(), "")
		wantText(t, c.nodes["b"].log.String(), "a member is back")
	})
}
