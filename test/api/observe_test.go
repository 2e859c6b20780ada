package api_test

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

// An observation is what Observe yielded, and when.
type observation[T any] struct {
	value T
	err   error
	at    time.Time
}

func observe[T any](sequence iter.Seq2[T, error]) chan observation[T] {
	seen := make(chan observation[T], 1024)
	go func() {
		defer close(seen)
		for value, err := range sequence {
			seen <- observation[T]{value, err, time.Now()}
		}
	}()
	synctest.Wait()
	return seen
}

// delay gives every link between the nodes that run the same latency.
func (c *cluster) delay(oneWay time.Duration) {
	c.SetFaults(memory.Faults{Delay: oneWay})
	time.Sleep(lease) // until they have measured it
}

// spin has a node lock and unlock in a loop, until the test ends.
func (n *node) spin(lock string, hold time.Duration) {
	go func() {
		for m := n.NewMutex(lock); m.Lock(n.t.Context()) == nil; _ = m.Unlock() {
			select {
			case <-time.After(hold):
			case <-n.t.Context().Done():
			}
		}
	}()
}

func TestObserveTellsHoldsApartAndHasTheirDetails(t *testing.T) {
	inBothModes(t, "a b:a c:a d:c", func(t *testing.T, c *cluster) {
		c.startAll()
		seen := observe(c.nodes["d"].NewMutex("x").Observe(t.Context()))
		wantEqual(t, "at first", (<-seen).value, raymond.HoldInfo{})
		m := c.nodes["b"].NewMutexWith("x", raymond.HoldOptions{Note: "10.0.0.2:80"})
		must(t, m.Lock(t.Context()))
		first := (<-seen).value
		wantEqual(t, "the hold", first, c.nodes["a"].find("x"))
		wantEqual(t, "its note", first.Note, "10.0.0.2:80")

		next := c.nodes["b"].ask("x")
		must(t, m.Unlock())
		must(t, next.wait())
		if second := (<-seen).value; second.ID == first.ID || second.Fence != next.Fence() || second.Process != first.Process {
			t.Errorf("after %+v comes %+v, want the same process with fence %d", first, second, next.Fence())
		}
		time.Sleep(time.Minute)
		wantEqual(t, "the age that a newcomer sees", (<-observe(c.nodes["d"].NewMutex("x").Observe(t.Context()))).value.Age, time.Minute)
		must(t, next.Unlock())
		wantEqual(t, "at last", (<-seen).value, raymond.HoldInfo{})
		_, err := m.RLock(t.Context())
		must(t, err)
		time.Sleep(time.Minute)
		wantEqual(t, "observations of a reader", len(seen), 0)
	})
}

func TestAWatcherKnowsOfAHandOverBetweenTwinsInOneRoundTrip(t *testing.T) {
	const oneWay = 5 * time.Millisecond
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		var twins []*node
		for _, host := range []string{"one", "two"} {
			twins = append(twins, startNode(t, raymond.Config{Name: "vm", Join: []string{"a"}, Transport: c.Transport(host)}))
		}
		leader, watcher := twins[0].hold("x"), c.join("watcher", "a")
		c.delay(oneWay)
		seen := observe(watcher.NewMutex("x").Watch(t.Context()))
		wantEqual(t, "the leader", (<-seen).value, "vm")
		for i := range 6 {
			next := twins[(i+1)%2].ask("x")
			time.Sleep(time.Second)
			must(t, leader.Unlock())
			must(t, next.wait())
			o := <-seen
			wantEqual(t, "the next leader", o.value, "vm")
			wantAtMost(t, "learning of it", o.at.Sub(next.at), 2*oneWay)
			leader = next.Mutex
		}
		must(t, leader.Unlock())
		began, o := time.Now(), <-seen
		wantEqual(t, "the leader after a resignation", o.value, "")
		wantAtMost(t, "learning of it", o.at.Sub(began), 4*oneWay)
	})
}

func TestOnABusyLockHolderIsQuickAndObserveIsPaced(t *testing.T) {
	const oneWay = time.Millisecond
	withCluster(t, define("a b:a c:a d:b e:c f:c"), func(t *testing.T, c *cluster) {
		c.delay(oneWay)
		for _, name := range []string{"b", "d", "e"} {
			c.nodes[name].spin("x", time.Millisecond/10)
		}
		m := c.nodes["f"].NewMutex("x")
		for range 200 {
			began := time.Now()
			_, err := m.Holder(t.Context())
			must(t, err)
			wantAtMost(t, "Holder", time.Since(began), 16*oneWay)
			time.Sleep(oneWay / 3)
		}
		before, seen := c.nodes["f"].metric("messages_sent_total", "probe"), observe(m.Observe(t.Context()))
		time.Sleep(10 * time.Second)
		if count, asked := len(seen), c.nodes["f"].metric("messages_sent_total", "probe")-before; count < 50 || count > 110 || asked > 110 {
			t.Errorf("%d observations and %v questions in ten seconds", count, asked)
		}
		for range len(seen) {
			must(t, (<-seen).err)
		}
	})
}

func TestWatchersOfOneNameShareTheirTraffic(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		var all []chan observation[string]
		nodes := []*node{c.nodes["c"]}
		for i := range 20 {
			nodes = append(nodes, c.join(fmt.Sprint("g", i), "a"))
		}
		for i := range 1000 {
			all = append(all, observe(nodes[i%len(nodes)].NewMutex("x").Watch(t.Context())))
		}
		time.Sleep(lease)
		before := c.total("messages_sent_total", "probe")
		beforeHolder := c.nodes["b"].metric("messages_sent_total", "probe")
		c.nodes["b"].hold("x")
		time.Sleep(time.Minute)
		for _, seen := range all {
			wantEqual(t, "sightings", len(seen), 2)
		}
		wantEqual(t, "the holder's answers", c.nodes["b"].metric("messages_sent_total", "probe")-beforeHolder, 1)
		if sent := c.total("messages_sent_total", "probe") - before; sent > float64(2*len(nodes)+3) {
			t.Errorf("one change costs %v messages for watchers on %d nodes", sent, len(nodes))
		}
	})
}

func TestANewWatcherStartsFromThePresent(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.delay(10 * time.Millisecond)
		m := c.nodes["c"].NewMutex("x")
		observe(m.Watch(t.Context()))
		for range 30 { // so many that the first watcher falls behind
			hold := c.nodes["b"].hold("x")
			wantEqual(t, "the holder", (<-observe(m.Watch(t.Context()))).value, "b")
			must(t, hold.Unlock())
			wantEqual(t, "the holder", (<-observe(m.Watch(t.Context()))).value, "")
		}
	})
}

func TestObserveASemaphore(t *testing.T) {
	withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
		c.join("g", "a")
		seen := observe(c.nodes["c"].NewSemaphore("s", 1024).Observe(t.Context()))
		want := map[int]string{}
		check := func() {
			t.Helper()
			o := <-seen
			must(t, o.err)
			got := map[int]string{}
			for _, h := range o.value {
				got[h.Permit] = h.Process.Name
			}
			if !maps.Equal(got, want) || !slices.IsSortedFunc(o.value, func(a, b raymond.HoldInfo) int { return a.Permit - b.Permit }) {
				t.Fatalf("it observes %+v, want %v in order", o.value, want)
			}
			time.Sleep(time.Minute)
			wantEqual(t, "further observations", len(seen), 0)
		}
		check()
		holds := map[string]*raymond.Hold{}
		for _, name := range []string{"g", "c", "a", "b"} {
			hold, err := c.nodes[name].NewSemaphore("s", 1024).Acquire(t.Context())
			must(t, err)
			holds[name], want[hold.Permit()] = hold, name
			check()
		}
		must(t, holds["a"].Unlock())
		delete(want, holds["a"].Permit())
		check()
		c.crash("g")
		delete(want, holds["g"].Permit())
		check()
		c.restart("a") // no change is lost in a recovery, and none is made up
		must(t, holds["b"].Unlock())
		delete(want, holds["b"].Permit())
		check()
	})
}

func TestObserveSaysWhenItCannotKnowAndWhenItEnds(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a c:b")), func(t *testing.T, c *cluster) {
		_, err := c.nodes["c"].NewSemaphore("s", 2).Acquire(t.Context())
		must(t, err)
		seen := observe(c.nodes["a"].NewSemaphore("s", 2).Observe(t.Context()))
		wantEqual(t, "holds", len((<-seen).value), 1)
		c.partition("c") // a's own link stays up
		began, o := time.Now(), <-seen
		wantError(t, o.err, raymond.ErrUnavailable)
		wantAtMost(t, "the report", o.at.Sub(began), failoverTime+time.Second)
		c.Heal()
		wantEqual(t, "holds", len((<-seen).value), 1)
		c.nodes["a"].close()
		wantError(t, (<-seen).err, raymond.ErrClosed)
		_, more := <-seen
		wantEqual(t, "it goes on after Close", more, false)
		wantError(t, (<-observe(c.nodes["b"].NewSemaphore("", 2).Observe(t.Context()))).err, raymond.ErrBadName)
		wantError(t, (<-observe(c.nodes["b"].NewMutex("").Observe(t.Context()))).err, raymond.ErrBadName)
	})
}

func TestObserveHasTheFenceOfASet(t *testing.T) {
	withCluster(t, define("a b:a c:a"), func(t *testing.T, c *cluster) {
		c.SetFaults(memory.Faults{Delay: time.Millisecond})
		seen := observe(c.nodes["a"].NewMutex("x").Observe(t.Context()))
		other := c.nodes["c"].hold("y")
		time.AfterFunc(time.Second, func() { _ = other.Unlock() })
		set, err := c.nodes["b"].LockAll(t.Context(), "x", "y")
		must(t, err)
		time.Sleep(time.Minute)
		wantEqual(t, "the listed fence", c.nodes["a"].find("x").Fence, set.Fence())
		var last raymond.HoldInfo
		for range len(seen) {
			last = (<-seen).value
		}
		wantEqual(t, "the observed fence", last.Fence, set.Fence())
	})
}
