package raymondtest_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondtest"
)

// A holder that is cut off loses its lock to another node. Inside the synctest
// bubble, the leases that this waits for take no real time.
func Example() {
	_ = testCutOffHolder // in a test file of your own, name it TestCutOffHolder
}

func testCutOffHolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := raymondtest.Start(t, 3)
		holder := cluster.Node(0).NewMutex("leader")
		if err := holder.Lock(t.Context()); err != nil {
			t.Fatal(err)
		}

		cluster.Partition(0)

		successor := cluster.Node(1).NewMutex("leader")
		if err := successor.Lock(t.Context()); err != nil {
			t.Fatal(err)
		}
		if cause := context.Cause(holder.Context()); !errors.Is(cause, raymond.ErrLost) {
			t.Errorf("the first hold's context has the cause %v, want ErrLost", cause)
		}
	})
}
