package statuspage

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondtest"
)

// A slowCluster lists "near" at once, and then takes some time for an error and "far".
type slowCluster struct {
	takes          time.Duration
	begun, running atomic.Int32
}

func (c *slowCluster) list(ctx context.Context, _ string) iter.Seq2[raymond.HoldInfo, error] {
	return func(yield func(raymond.HoldInfo, error) bool) {
		c.begun.Add(1)
		c.running.Add(1)
		defer c.running.Add(-1)
		if !yield(held("near", time.Hour), nil) {
			return
		}
		select {
		case <-time.After(c.takes):
			_ = yield(raymond.HoldInfo{}, errors.New("no answer from b")) && yield(held("far", 0), nil)
		case <-ctx.Done():
			yield(raymond.HoldInfo{}, ctx.Err())
		}
	}
}

func listed(t *testing.T, l *lister, filter string) holdsView {
	t.Helper()
	v, err := l.holds(t.Context(), filter)
	if err != nil {
		t.Error(err)
	}
	return v
}

// poll asks each second for a time, as a page does, and returns the last answer.
func poll(t *testing.T, l *lister, filter string, lasting time.Duration) (v holdsView) {
	t.Helper()
	for began := time.Now(); time.Since(began) < lasting; time.Sleep(time.Second) {
		v = listed(t, l, filter)
	}
	return v
}

func TestARequestDoesNotWaitForASlowListing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, began := newLister((&slowCluster{takes: 3 * time.Second}).list), time.Now()
		v := listed(t, l, "")
		same(t, "time taken", time.Since(began), promptListing)
		same(t, "progress", v.Progress, underWay)
		same(t, "locks so far", namesIn(v), []string{"near"})
		same(t, "a filter that comes late", listed(t, l, "far").Progress, queued)

		time.Sleep(time.Until(began.Add(5 * time.Second)))
		v = listed(t, l, "")
		same(t, "locks", namesIn(v), []string{"near", "far"})
		same(t, "errors", v.Errors, []string{"no answer from b"})
		same(t, "age", v.Age, 2.0)
	})
}

func TestPagesShareListingsAndRestBetweenThem(t *testing.T) {
	for takes, listings := range map[time.Duration]int32{time.Millisecond: 60, 5 * time.Second: 3} {
		synctest.Test(t, func(t *testing.T) {
			c := &slowCluster{takes: takes}
			l := newLister(c.list)
			var pages sync.WaitGroup
			for range 50 {
				pages.Go(func() { poll(t, l, "", time.Minute) })
			}
			pages.Wait()
			same(t, fmt.Sprint("listings that take ", takes), c.begun.Load(), listings)
		})
	}
}

func TestANewFilterShortensTheRestAndThenSharesTheListing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &slowCluster{takes: 3 * time.Second}
		l := newLister(c.list)
		var pages sync.WaitGroup
		pages.Go(func() { poll(t, l, "", 15*time.Second) })
		time.Sleep(time.Second)
		for _, filter := range []string{"near", "far"} {
			pages.Go(func() { same(t, "locks", namesIn(poll(t, l, filter, 11*time.Second)), []string{filter}) })
		}
		pages.Wait()
		same(t, "listings", c.begun.Load(), int32(2))
	})
}

func TestAListingEndsOnceNobodyAsks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &slowCluster{takes: time.Hour}
		l := newLister(c.list)
		poll(t, l, "", time.Minute)
		same(t, "begun and running", []int32{c.begun.Load(), c.running.Load()}, []int32{1, 1})
		time.Sleep(abandonAfter)
		same(t, "running later", c.running.Load(), int32(0))
		same(t, "its result", listed(t, l, "").Progress, queued)
	})
}

func TestFiltersAreBoundedInNumber(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := Handler(alone(t, 0))
		for i := range maxFilters {
			get[holdsView](t, h, fmt.Sprint("/?view=holds&filter=", i), http.StatusOK)
		}
		same(t, "error", get[failure](t, h, "/?view=holds&filter=x", http.StatusTooManyRequests).Error, errTooManyFilters.Error())
		get[holdsView](t, h, "/?view=holds", http.StatusOK)
		time.Sleep(abandonAfter + time.Second)
		get[holdsView](t, h, "/?view=holds&filter=x", http.StatusOK)
	})
}

func TestAListingEndsWithItsNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 3)
		c.Partition(2)
		l := newLister(c.Node(2).Holds)
		same(t, "progress", listed(t, l, "").Progress, underWay)
		must(t, c.Node(2).Close())
		synctest.Wait()
		if v := listed(t, l, ""); v.Progress != ended || !strings.Contains(strings.Join(v.Errors, "\n"), "closed") {
			t.Errorf("after Close, the listing is %+v", v)
		}
	})
}
