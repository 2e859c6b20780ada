package agent

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond/raymondtest"
)

func TestGivingUpIsSilentOnlyIfAHolderWasSeen(t *testing.T) {
	hold := func(t *testing.T, c *raymondtest.Cluster, node int) {
		if err := c.Node(node).NewMutex("job").Lock(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	read := func(t *testing.T, c *raymondtest.Cluster) {
		if _, err := c.Node(2).NewMutex("job").RLock(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	takePermit := func(t *testing.T, c *raymondtest.Cluster) {
		if _, err := c.Node(2).NewSemaphore("job", 1).Acquire(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	cutOff := func(_ *testing.T, c *raymondtest.Cluster) { c.Partition(1) }
	share, permit := message{Type: typeShare}, message{Type: typePermit, Permits: 1}
	for name, test := range map[string]struct {
		before, during func(*testing.T, *raymondtest.Cluster)
		request        message
		wait           time.Duration
		silent         bool
	}{
		"held here":      {wait: time.Second, silent: true, before: func(t *testing.T, c *raymondtest.Cluster) { hold(t, c, 1) }},
		"held elsewhere": {wait: time.Millisecond, silent: true, before: func(t *testing.T, c *raymondtest.Cluster) { hold(t, c, 2) }},
		"held while a bystander is down": {wait: time.Minute, silent: true, before: func(t *testing.T, c *raymondtest.Cluster) {
			hold(t, c, 0)
			c.Crash(2)
		}},
		"held by a reader":         {wait: time.Second, silent: true, before: read},
		"a reader behind a writer": {request: share, wait: time.Second, silent: true, before: func(t *testing.T, c *raymondtest.Cluster) { hold(t, c, 2) }},
		"no permit free":           {request: permit, wait: time.Second, silent: true, before: takePermit},
		// The node has had no time to find a problem.
		"just cut off":             {wait: time.Millisecond, before: cutOff},
		"a reader cut off":         {request: share, wait: time.Second, before: cutOff},
		"cut off from the permits": {request: permit, wait: time.Second, before: cutOff},
		"held until the majority died": {
			wait:   3 * time.Second,
			before: func(t *testing.T, c *raymondtest.Cluster) { hold(t, c, 2) },
			during: func(_ *testing.T, c *raymondtest.Cluster) { c.Crash(0); c.Crash(2) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c := raymondtest.Start(t, 3)
				test.before(t, c)
				began := time.Now()
				var err error
				var waiter sync.WaitGroup
				test.request.Name = []byte("job")
				waiter.Go(func() { _, err = newAcquirer(c.Node(1), test.request).acquire(context.Background(), false, test.wait) })
				if test.during != nil {
					time.Sleep(test.wait / 2)
					test.during(t, c)
				}
				waiter.Wait()

				busy, gaveUp := errors.AsType[*BusyError](err)
				if !gaveUp || (busy.Reason == "") != test.silent || strings.Contains(busy.Reason, "context") {
					t.Errorf("got %v", err)
				}
				if over := time.Since(began) - test.wait; over < 0 || over > busyCheckTimeout || (test.silent && over > 0) {
					t.Errorf("gave up %v after the limit", over)
				}
			})
		})
	}
}
