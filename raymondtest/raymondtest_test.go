package raymondtest_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondtest"
	"github.com/raymond/raymond/transport/memory"
)

const lease = 3 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func noFailover(c *raymond.Config) { c.Cluster.NoFailover = true }

// enter locks and unlocks, and returns the hold's fence.
func enter(node *raymond.Node, patience time.Duration) (fence uint64, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	m := node.NewMutex("x")
	if err := m.Lock(ctx); err != nil {
		return 0, err
	}
	fence = m.Fence()
	return fence, m.Unlock()
}

func mustEnter(t *testing.T, node *raymond.Node) uint64 {
	t.Helper()
	fence, err := enter(node, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	return fence
}

func TestExample(t *testing.T) { testCutOffHolder(t) }

func TestStartGivesReadyNodesAndClosesThem(t *testing.T) {
	var nodes []*raymond.Node
	t.Run("user", func(t *testing.T) {
		c := raymondtest.Start(t, 7, noFailover)
		for i := range 7 {
			if s := c.Node(i).Status(); !s.Ready || s.Member != fmt.Sprint("n", i) {
				t.Errorf("node %d has the status %+v", i, s)
			}
			nodes = append(nodes, c.Node(i))
		}
		nodes = append(nodes, c.Restart(3))
	})
	for i, node := range nodes {
		if _, err := enter(node, time.Minute); !errors.Is(err, raymond.ErrClosed) {
			t.Errorf("run %d after the test: %v, want ErrClosed", i, err)
		}
	}
}

func TestConfigureChoosesLeaseAndTree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		c := raymondtest.Start(t, 3, func(c *raymond.Config) { c.Cluster.Lease = time.Hour }, func(c *raymond.Config) {
			c.Cluster.Members[0].Parent = "n1"
			c.Cluster.Members[1].Parent = "n2"
		})
		if took := time.Since(began); took < time.Hour {
			t.Errorf("a cold start took %v, less than the lease", took)
		}
		if seats := c.Restart(0).Status().Seats; seats[0].Parent != "n1" || seats[2].Parent != "" {
			t.Errorf("the seats are %+v", seats)
		}
	})
}

func TestCrashSaysNoGoodbye(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 3)
		c.Crash(0)
		c.Crash(0)
		if _, err := enter(c.Node(0), lease); !errors.Is(err, raymond.ErrClosed) {
			t.Errorf("on the crashed node: %v, want ErrClosed", err)
		}
		if _, err := enter(c.Node(1), lease/10); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("within the crashed root's lease: %v, want a timeout", err)
		}
		mustEnter(t, c.Node(1))
	})
}

func TestCloseSaysGoodbye(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 3)
		if err := c.Node(0).Close(); err != nil {
			t.Fatal(err)
		}
		if _, err := enter(c.Node(1), lease/2); err != nil {
			t.Error(err)
		}
		mustEnter(t, c.Restart(0))
	})
}

func TestFencesRiseAcrossRestartsOnAStillClock(t *testing.T) {
	for _, size := range []int{1, 3} {
		for _, without := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				c := raymondtest.Start(t, size, func(c *raymond.Config) { c.Cluster.NoFailover = without })
				var last uint64
				for round := range 30 {
					i := round / 3 % size
					fence := mustEnter(t, c.Node(i))
					if fence <= last {
						t.Fatalf("%d nodes, NoFailover %t: fence %d follows %d", size, without, fence, last)
					}
					last = fence
					c.Restart(i)
				}
			})
		}
	}
}

func TestPartitionsAddUpAndOutliveRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 5)
		serving := func(want string) {
			t.Helper()
			time.Sleep(3 * lease)
			var got string
			for i := range 5 {
				if _, err := enter(c.Node(i), lease); err == nil {
					got += fmt.Sprint(i)
				}
			}
			if got != want {
				t.Errorf("nodes %q serve, want %q", got, want)
			}
		}
		c.Partition(1, 2, 4)
		serving("124")
		c.Restart(0)
		serving("124")
		c.Partition(4)
		serving("")
		c.Heal()
		serving("01234")
	})
}

func TestGuestsFailAsMembersDo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 3, func(c *raymond.Config) { c.Cluster.Name, c.Cluster.Members[2].Voter = "shop", true })
		c.Partition(1)
		guest := c.StartGuest()
		if s := c.Node(guest).Status(); guest != 3 || !s.Guest || !s.Ready || s.Member != "n3" || s.Cluster != "shop" {
			t.Fatalf("guest %d has the status %+v", guest, s)
		}
		if _, err := enter(c.Node(1), 3*lease); err == nil {
			t.Error("a member that is cut off entered")
		}
		c.Heal()
		for fault, harm := range map[string]func(int){"crash": c.Crash, "partition": func(i int) { c.Partition(i) }} {
			held := c.Restart(guest).NewMutex("x")
			if err := held.Lock(t.Context()); err != nil {
				t.Fatal(err)
			}
			began, fence := time.Now(), held.Fence()
			harm(guest)
			if next := mustEnter(t, c.Node(0)); next <= fence || time.Since(began) < lease/2 || !errors.Is(held.Unlock(), raymond.ErrLost) {
				t.Errorf("%s: fence %d followed %d after %v", fault, next, fence, time.Since(began))
			}
			c.Heal()
		}
	})
}

func TestMembersLeaveReturnAndRestartInANewGeneration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 4)
		all := c.Node(0).Cluster().Members
		change := func(generation uint64, members []raymond.Member) {
			t.Helper()
			if err := c.Node(0).Reconfigure(t.Context(), raymond.Cluster{Generation: generation, Members: members}); err != nil {
				t.Fatal(err)
			}
			time.Sleep(lease)
		}
		change(1, all[:3])
		if _, err := enter(c.Restart(3), time.Minute); !errors.Is(err, raymond.ErrRemoved) {
			t.Errorf("a removed member: %v", err)
		}
		change(2, all)
		fence := mustEnter(t, c.Node(3))

		for i := range all {
			c.Crash(i)
		}
		for i := range all {
			c.Restart(i)
		}
		if next := mustEnter(t, c.Node(c.StartGuest())); next <= fence {
			t.Errorf("fence %d followed %d", next, fence)
		}
		time.Sleep(lease)
		if s := c.Node(3).Status(); s.Generation != 2 || len(s.Problems) > 0 {
			t.Errorf("after a restart of all: %+v", s)
		}
	})
}

func TestInRealTime(t *testing.T) {
	c := raymondtest.Start(t, 3, func(c *raymond.Config) { c.Cluster.Lease = 400 * time.Millisecond })
	// A busy machine can cost a hold, so only entering is required.
	takeOver := func(node *raymond.Node) {
		t.Helper()
		if _, err := enter(node, time.Minute); err != nil && !errors.Is(err, raymond.ErrLost) {
			t.Fatal(err)
		}
	}
	c.Crash(0)
	takeOver(c.Node(1))
	takeOver(c.Restart(0))
	c.Partition(0)
	takeOver(c.Node(2))
	c.Heal()
	takeOver(c.Node(0))
}

// A doomed test notes why it fails, and does not fail the real one.
type doomed struct {
	testing.TB
	reason string
}

func (d *doomed) Fatalf(format string, args ...any) {
	d.reason = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func TestMisuseFailsTheTest(t *testing.T) {
	start := func(configure func(*raymond.Config)) func(testing.TB) {
		return func(t testing.TB) { raymondtest.Start(t, 2, configure) }
	}
	for want, misuse := range map[string]func(testing.TB){
		"at least one node": func(t testing.TB) { raymondtest.Start(t, 0) },
		"no node 2":         func(t testing.TB) { raymondtest.Start(t, 2).Restart(2) },
		"no node -1":        func(t testing.TB) { raymondtest.Start(t, 2).Partition(-1) },
		"takes no guests":   func(t testing.TB) { raymondtest.Start(t, 2, noFailover).StartGuest() },
		"n0: Name and":      start(func(c *raymond.Config) { c.Transport = memory.NewNetwork().Transport(c.Name) }),
		"n1: Name and":      start(func(c *raymond.Config) { c.Name = "n0" }),
		"out of range":      start(func(c *raymond.Config) { c.Cluster.Lease = time.Millisecond }),
		"different cluster": start(func(c *raymond.Config) { c.Cluster.Members[0].Voter, c.Cluster.Members[1].Voter = true, c.Name == "n1" }),
	} {
		synctest.Test(t, func(t *testing.T) {
			d, ended := &doomed{TB: t}, make(chan struct{})
			go func() {
				defer close(ended)
				misuse(d)
			}()
			<-ended
			if !strings.Contains(d.reason, want) {
				t.Errorf("the test failed with %q, want %q", d.reason, want)
			}
		})
	}
}
