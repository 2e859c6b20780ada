package api_test

import (
	"fmt"
	"testing"
	"time"
)

func TestReadingTheDeathOfAGuestThatGaveUpLongAgoDelaysNobody(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		g, held := c.join("g", "a"), c.nodes["b"].hold("x")
		g.awaitReady()
		_ = g.refused("x", 50*time.Millisecond)
		time.Sleep(time.Minute)
		c.crash("g")
		must(t, held.Unlock())
		began := time.Now()
		c.nodes["c"].enter("x")
		wantAtMost(t, "the call", time.Since(began), 100*time.Millisecond)
	})
}

// A pass takes over 100 ms only because the last one has sent its tokens home.
func TestReadingATightLoopOverManyNamesBecomesFree(t *testing.T) {
	for names, oneWay := range map[int]time.Duration{120: 500 * time.Microsecond, 2: 50 * time.Millisecond} {
		bubble(t, fmt.Sprint(names, " names"), func(t *testing.T) {
			c := newCluster(t, define("a b c")).startAll()
			g := c.join("g", "a")
			g.awaitReady()
			c.delay(oneWay)
			var began time.Time
			for range 20 {
				began = time.Now()
				for i := range names {
					g.enter(fmt.Sprint("shard", i))
				}
			}
			wantAtMost(t, "the 20th pass", time.Since(began), 0)
		})
	}
}

func TestReadingATightLoopOfLockAllFetchesTwice(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		g := c.join("g", "a")
		g.awaitReady()
		c.delay(60 * time.Millisecond)
		var names []string
		for i := range 30 {
			names = append(names, fmt.Sprint("shard", i))
		}
		slow := 0
		for range 50 {
			began := time.Now()
			hold, err := g.LockAll(t.Context(), names...)
			must(t, err)
			must(t, hold.Unlock())
			if time.Since(began) > 0 {
				slow++
			}
		}
		wantEqual(t, "the calls that have waited", slow, 2)
	})
}
