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
	for name, test := range map[string]struct {
		before, during func(*testing.T, *raymondtest.Cluster)
		wait           time.Duration
		silent         bool
	}{
		"held here":      {wait: time.Second, silent: true, before: func(t *testing.T, c *raymondtest.Cluster) { hold(t, c, 1) }},
		"held elsewhere": {wait: time.Millisecond, silent: true, before: func(t *testing.T, c *raymondtest.Cluster) { hold(t, c, 2) }},
		"held while a bystander is down": {wait: time.Minute, silent: true, before: func(t *testing.T, c *raymondtest.Cluster) {
			hold(t, c, 0)
			c.Crash(2)
		}},
		// The node has had no time to find a problem.
		"just cut off": {wait: time.Millisecond, before: func(_ *testing.T, c *raymondtest.Cluster) { c.Partition(1) }},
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
				waiter.Go(func() { err = acquire(context.Background(), c.Node(1).NewMutex("job"), false, test.wait) })
				if test.during != nil {
					time.Sleep(test.wait / 2)
					test.during(t, c)
				}
				waiter.Wait()

				busy, gaveUp := errors.AsType[*BusyError](err)
				if !gaveUp || (busy.Reason == "") != test.silent || strings.Contains(busy.Reason, "context") {
					t.Errorf("got %v", err)
				}
				if over := time.Since(began) - test.wait; over < 0 || over > lookAfter || (test.silent && over > 0) {
					t.Errorf("gave up %v after the limit", over)
				}
			})
		})
	}
}
