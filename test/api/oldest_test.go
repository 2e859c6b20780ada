package api_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/transport/memory"
)

const clusterOldest = "cluster_oldest_hold_age_seconds"

// renewalTime is long enough for every member and guest to renew its lease.
const renewalTime = time.Second

func (c *cluster) wantOldestHold(what string, age time.Duration, on ...string) {
	c.t.Helper()
	for _, name := range on {
		wantEqual(c.t, "the age of "+what+" on "+name, c.nodes[name].metric(clusterOldest), age.Seconds())
	}
}

func TestEveryVoterKnowsTheOldestHold(t *testing.T) {
	withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
		voters := []string{"a", "b", "c"}
		ofGuest := c.join("g", "a").acquire("s", 2)
		time.Sleep(10 * time.Second)
		ofMember := c.nodes["d"].hold("x")
		time.Sleep(5100 * time.Millisecond) // between two renewals
		c.wantOldestHold("the guest's hold", 15100*time.Millisecond, voters...)
		c.wantOldestHold("its own hold", 5100*time.Millisecond, "d")

		must(t, ofGuest.Unlock())
		time.Sleep(renewalTime)
		c.wantOldestHold("the member's hold", 5100*time.Millisecond+renewalTime, voters...)
		must(t, ofMember.Unlock())
		time.Sleep(renewalTime)
		c.wantOldestHold("no hold", 0, c.names()...)
	})
}

func TestAHoldCountsForAsLongAsItsLease(t *testing.T) {
	for _, holder := range []string{"d", "g"} {
		bubble(t, holder, func(t *testing.T) {
			c := newCluster(t, define("a* b* c* d")).startAll()
			c.join("g", "a")
			c.nodes[holder].hold("x")
			time.Sleep(time.Minute)
			c.partition(holder)
			time.Sleep(lease / 2)
			c.wantOldestHold("a silent holder's hold", time.Minute+lease/2, "a", "b", "c")
			time.Sleep(lease / 2)
			c.wantOldestHold("a hold without a lease", 0, "a", "b", "c")
			c.Heal()
			time.Sleep(time.Minute - lease)
			c.wantOldestHold("a lost hold that awaits its Unlock", 2*time.Minute, "a", "b", "c")
		})
	}
}

func TestWithNoFailoverEachMemberReportsItsOwnOldestHold(t *testing.T) {
	withCluster(t, withoutFailover(define("a b")), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("x")
		time.Sleep(time.Minute)
		c.wantOldestHold("its own hold", time.Minute, "b")
		c.wantOldestHold("no hold", 0, "a")
	})
}

func TestTheOldestHoldIsKnownThroughoutAChange(t *testing.T) {
	withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
		const delay = 10 * time.Millisecond
		held, began := c.join("g", "a").hold("x"), time.Now()
		time.Sleep(time.Minute)
		c.SetFaults(memory.Faults{Delay: delay})
		changed := make(chan error, 1)
		go func() { changed <- c.nodes["a"].Reconfigure(t.Context(), generation(1, "d* b* c* a")) }()
		for end := time.Now().Add(2 * lease); time.Now().Before(end) && !t.Failed(); time.Sleep(delay) {
			for _, voter := range []string{"b", "c"} {
				if lag := time.Since(began).Seconds() - c.nodes[voter].metric(clusterOldest); lag > 2*delay.Seconds() {
					t.Errorf("%v before the end, the age on %s is %.3f s short", time.Until(end), voter, lag)
				}
			}
		}
		must(t, <-changed)
		c.wantOldestHold("the guest's hold", time.Since(began)-delay, "d")
		c.wantOldestHold("no hold", 0, "a")
		wantHeld(t, held)
	})
}

// The guest is cut off, and so has only its old lease when the members have moved.
func TestAVoterThatHasMovedKnowsTheHoldsUnderItsOldPromises(t *testing.T) {
	withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
		c.join("g", "a").hold("x")
		time.Sleep(time.Minute)
		c.partition("g")
		changed := make(chan error, 1)
		go func() { changed <- c.nodes["a"].Reconfigure(t.Context(), generation(1, "d* b* c* a")) }()
		time.Sleep(lease / 2)
		c.wantOldestHold("the guest's hold", time.Minute+lease/2, "a", "b", "c")
		must(t, <-changed)
	})
}
