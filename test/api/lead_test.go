package api_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
)

// A term is one call of the function given to Lead.
type term struct {
	ctx   context.Context
	fence uint64
}

// lead runs Lead with a function that takes linger to return once its context ends.
func (n *node) lead(ctx context.Context, linger time.Duration) (terms chan term, result chan error) {
	terms, result = make(chan term, 16), make(chan error, 1)
	go func() {
		result <- n.NewMutex("leader").Lead(ctx, func(ctx context.Context, fence uint64) error {
			terms <- term{ctx, fence}
			<-ctx.Done()
			time.Sleep(linger)
			return ctx.Err()
		})
	}()
	synctest.Wait()
	return terms, result
}

func TestLeadPassesOnAndStandsAgainAfterALoss(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		ofB, resultOfB := c.nodes["b"].lead(t.Context(), 0)
		first := <-ofB
		untilResigned, resign := context.WithCancel(t.Context())
		ofC, resultOfC := c.nodes["c"].lead(untilResigned, 0)
		wantEqual(t, "terms of c while b leads", len(ofC), 0)

		c.partition("b")
		second := <-ofC
		wantError(t, context.Cause(first.ctx), raymond.ErrLost)
		c.Heal()
		time.Sleep(2 * failoverTime)
		wantEqual(t, "terms of b while c leads", len(ofB), 0)

		resign()
		wantError(t, <-resultOfC, context.Canceled)
		wantRising(t, first.fence, second.fence, (<-ofB).fence)
		c.nodes["b"].close()
		wantError(t, <-resultOfB, raymond.ErrClosed)
	})
}

func TestLeadWaitsForItsFunctionBeforeCallingItAgain(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		ctx, cancel := context.WithCancel(t.Context())
		terms, result := c.nodes["b"].lead(ctx, time.Minute)
		c.partition("b")
		<-(<-terms).ctx.Done()
		lostAt := time.Now()
		c.Heal()
		<-terms
		wantEqual(t, "the time between two terms", time.Since(lostAt), time.Minute)
		cancel()
		wantError(t, <-result, context.Canceled)
	})
}

func TestLeadReturnsWhatItsFunctionDoesWithTheHoldIntact(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		for _, want := range []error{nil, errors.New("disk full"), raymond.ErrLost} {
			calls := 0
			got := c.nodes["b"].NewMutex("leader").Lead(t.Context(), func(context.Context, uint64) error {
				calls++
				if calls > 1 {
					t.Fatalf("called again after returning %v", want)
				}
				return want
			})
			wantError(t, got, want)
			c.nodes["c"].enter("leader")
		}
	})
}

func TestLeadRefusesMisuse(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		never := func(context.Context, uint64) error { panic("called") }
		a := c.nodes["a"]
		wantRefusal(t, a.NewMutex("leader").Lead(t.Context(), nil), "Lead needs a function")
		wantError(t, a.NewMutex("").Lead(t.Context(), never), raymond.ErrBadName)
		wantError(t, a.NewMutex("leader").Lead(within(t, 0), never), context.DeadlineExceeded)
		wantRefusal(t, new(raymond.Mutex).Lead(t.Context(), never), "NewMutex")
	})
}

// A sighting is what Watch yielded.
type sighting struct {
	holder string
	err    error
}

// watch closes its channel when the sequence ends.
func watch(ctx context.Context, m *raymond.Mutex) chan sighting {
	seen := make(chan sighting, 64)
	go func() {
		defer close(seen)
		for holder, err := range m.Watch(ctx) {
			seen <- sighting{holder, err}
		}
	}()
	return seen
}

func wantEnd(t *testing.T, seen chan sighting) {
	t.Helper()
	if s, more := <-seen; more {
		t.Errorf("Watch went on, with %v", s)
	}
}

func TestWatchYieldsEachChangeWithinASecond(t *testing.T) {
	inBothModes(t, "a b:a c:a d:c", func(t *testing.T, c *cluster) {
		c.startAll()
		ctx, cancel := context.WithCancel(t.Context())
		seen := watch(ctx, c.nodes["d"].NewMutex("leader"))
		wantSoon := func(holder string) {
			t.Helper()
			since := time.Now()
			wantEqual(t, "the holder", <-seen, sighting{holder: holder})
			wantAtMost(t, "seeing it", time.Since(since), time.Second)
		}
		wantSoon("")
		for _, name := range c.names() {
			m := c.nodes[name].hold("leader")
			wantSoon(name)
			time.Sleep(time.Minute)
			wantEqual(t, "sightings without a change", len(seen), 0)
			must(t, m.Unlock())
			wantSoon("")
		}
		cancel()
		wantEnd(t, seen)
	})
}

func TestAQuietWatchCostsNoMessage(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("leader")
		perSecond := func() float64 {
			before := c.nodes["c"].metric("messages_sent_total")
			time.Sleep(time.Minute)
			return (c.nodes["c"].metric("messages_sent_total") - before) / 60
		}
		atRest := perSecond()
		<-watch(t.Context(), c.nodes["c"].NewMutex("leader"))
		if cost := perSecond() - atRest; cost > 0.1 {
			t.Errorf("the watcher sends %.1f messages a second, acknowledgements included", cost)
		}
	})
}

func TestWatchReportsSilenceAndGoesOn(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("leader")
		seen := watch(t.Context(), c.nodes["c"].NewMutex("leader"))
		wantEqual(t, "the holder", <-seen, sighting{holder: "b"})

		c.partition("c")
		for range 2 {
			since := time.Now()
			wantRefusal(t, (<-seen).err, `lock "leader"`, "no answer in 3.5s")
			wantAtMost(t, "reporting it", time.Since(since), failoverTime+time.Second)
		}
		c.Heal()
		wantEqual(t, "the holder after the outage", <-seen, sighting{holder: "b"})
	})
}

func TestWatchRidesOutAFailoverWithoutAnError(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("leader")
		seen := watch(t.Context(), c.nodes["c"].NewMutex("leader"))
		<-seen
		c.crash("b")
		wantEqual(t, "the holder", <-seen, sighting{})
	})
}

func TestWatchEnds(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		b := c.nodes["b"]
		wantEnd(t, watch(within(t, 0), b.NewMutex("leader")))
		for _, err := range b.NewMutex("leader").Watch(t.Context()) {
			must(t, err)
			break // it would panic to yield again
		}

		misused := watch(t.Context(), b.NewMutex(""))
		wantError(t, (<-misused).err, raymond.ErrBadName)
		wantEnd(t, misused)
		wantRefusal(t, (<-watch(t.Context(), nil)).err, "NewMutex")
		var none context.Context
		wantRefusal(t, (<-watch(none, b.NewMutex("leader"))).err, "nil context")

		seen := watch(t.Context(), b.NewMutex("leader"))
		<-seen
		b.close()
		closedAt := time.Now()
		wantError(t, (<-seen).err, raymond.ErrClosed)
		wantEnd(t, seen)
		wantAtMost(t, "noticing Close", time.Since(closedAt), 0)
	})
}

func TestGuestsLeadAndWatchFromBeforeTheyHaveJoined(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		c := newCluster(t, define("a b c"))
		seen := watch(t.Context(), c.join("watcher", "a").NewMutex("leader"))
		terms, _ := c.join("candidate", "a").lead(t.Context(), 0)
		wantRefusal(t, (<-seen).err, "no answer in 3.5s")
		c.startAll()
		<-terms
		for s := range seen {
			if s.holder == "candidate" {
				return
			}
		}
		t.Error("Watch has ended")
	})
}
