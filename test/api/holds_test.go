package api_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

// list returns a node's listing, sorted by name and process, and its errors.
func (n *node) list(prefix string) (holds []raymond.HoldInfo, errs []error) {
	for h, err := range n.Holds(within(n.t, forever), prefix) {
		if err != nil {
			errs = append(errs, err)
		} else {
			holds = append(holds, h)
		}
	}
	slices.SortFunc(holds, func(a, b raymond.HoldInfo) int { return strings.Compare(summary(a), summary(b)) })
	return holds, errs
}

func summary(h raymond.HoldInfo) string {
	state := "held"
	if h.Waiting {
		state = "awaited"
	}
	return fmt.Sprintf("%s %s %s by %s", h.Kind, h.Name, state, h.Process.Name)
}

func summaries(holds []raymond.HoldInfo) string {
	var all []string
	for _, h := range holds {
		all = append(all, summary(h))
	}
	return strings.Join(all, "; ")
}

// find returns the one hold, of a name, that a listing has.
func (n *node) find(name string) raymond.HoldInfo {
	n.t.Helper()
	holds, errs := n.list(name)
	holds = slices.DeleteFunc(holds, func(h raymond.HoldInfo) bool { return h.Waiting })
	if len(holds) != 1 || len(errs) > 0 {
		n.t.Fatalf("the holds of %q are %+v, with the errors %v", name, holds, errs)
	}
	return holds[0]
}

func TestEveryNodeListsEveryKindOfHoldAndWait(t *testing.T) {
	withCluster(t, define("a b:a c:b d:a"), func(t *testing.T, c *cluster) {
		g, ctx := c.join("g", "a"), t.Context()
		c.nodes["c"].hold("x")
		g.ask("x")
		_, err := g.NewMutex("r").RLock(ctx)
		must(t, err)
		_, err = c.nodes["d"].NewMutex("r").RLock(ctx)
		must(t, err)
		_, err = c.nodes["a"].NewSemaphore("s", 1).Acquire(ctx)
		must(t, err)
		_, err = c.nodes["b"].LockAll(ctx, "p", "q")
		must(t, err)
		go c.nodes["b"].NewSemaphore("s", 1).Acquire(ctx) //nolint:errcheck // it waits until the test ends
		go c.nodes["d"].LockAll(ctx, "w", "x", "y")       //nolint:errcheck // likewise
		time.Sleep(time.Second)

		const want = "lock p held by b; lock q held by b; lock w held by d; lock x awaited by d; lock x awaited by g; lock x held by c; " +
			"permit s awaited by b; permit s held by a; read r held by d; read r held by g"
		for name, n := range c.nodes {
			holds, errs := n.list("")
			must(t, errors.Join(errs...))
			wantEqual(t, "the listing on "+name, summaries(holds), want)
			ids := map[string]bool{}
			for _, h := range holds {
				ids[h.ID] = true
			}
			wantEqual(t, "different IDs", len(ids), len(holds))
		}
		holds, _ := g.list("x")
		wantEqual(t, "holds with a prefix", len(holds), 3)
	})
}

func TestAHoldInfoHasTheDetails(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		g, note := c.join("b-guest", "a"), strings.Repeat("\xff\n", 512)
		_, err := g.NewSemaphore("s", 3).Acquire(t.Context())
		must(t, err)
		time.Sleep(time.Minute)
		hold, err := c.nodes["b"].NewSemaphoreWith("s", 3, raymond.HoldOptions{Note: note}).Acquire(t.Context())
		must(t, err)
		time.Sleep(7 * time.Second)

		holds, _ := c.nodes["c"].list("s")
		host, _ := os.Hostname()
		got := holds[0]
		wantEqual(t, "the hold", got, raymond.HoldInfo{
			ID: got.ID, Name: "s", Kind: raymond.HoldPermit, Permit: hold.Permit(), Note: note, Fence: hold.Fence(), Age: 7 * time.Second,
			Process: raymond.Process{Name: "b", ID: got.Process.ID, Host: host, PID: os.Getpid()},
		})
		wantEqual(t, "the guest's ID", holds[1].Process.ID, c.nodes["a"].Status().Guests[0].ID)
	})
}

func TestGuestsWithAMembersNameAreToldApart(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		readers := map[string]*raymond.Hold{}
		for _, host := range []string{"", "one", "two"} {
			n := c.nodes["b"]
			if host != "" {
				n = startNode(t, raymond.Config{Name: "b", Join: []string{"a"}, Transport: c.Transport(host)})
			}
			hold, err := n.NewMutexWith("x", raymond.HoldOptions{Note: host}).RLock(t.Context())
			must(t, err)
			readers[host] = hold
		}
		holds, _ := c.nodes["c"].list("x")
		wantEqual(t, "readers", len(holds), 3)
		for _, h := range holds {
			must(t, c.nodes["c"].Evict(t.Context(), h))
			wantError(t, readers[h.Note].Unlock(), raymond.ErrEvicted)
			delete(readers, h.Note)
			for host, other := range readers {
				wantEqual(t, "the loss of the reader on "+host, other.Context().Err(), nil)
			}
		}
	})
}

func TestALongListingHasEachLastingHoldOnce(t *testing.T) {
	withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
		const each = 3000
		nodes := []*node{c.nodes["a"], c.nodes["c"], c.join("g", "a")}
		var brief []*raymond.Mutex
		for i := range each {
			for _, n := range nodes {
				n.hold(fmt.Sprint("lasting/", n.name, i))
				brief = append(brief, n.hold(fmt.Sprint("brief/", n.name, i)))
			}
		}
		seen := map[string]int{}
		for h, err := range c.nodes["b"].Holds(t.Context(), "") {
			must(t, err)
			seen[h.Name]++
			if last := len(brief) - 1; last >= 0 { // calls come and go meanwhile
				must(t, brief[last].Unlock())
				brief = brief[:last]
				nodes[last%3].hold(fmt.Sprint("new/", last))
			}
			if len(seen) == each { // and the reader is slow, while the definition changes
				next := define("c b:c a:b")
				next.Generation = 1
				must(t, c.nodes["a"].Reconfigure(t.Context(), next))
				time.Sleep(2 * failoverTime)
			}
		}
		for i := range each {
			for _, n := range nodes {
				if name := fmt.Sprint("lasting/", n.name, i); seen[name] != 1 {
					t.Fatalf("%s is listed %d times", name, seen[name])
				}
			}
		}
	})
}

func TestAListingNamesThePartThatIsSilentAndGoesOn(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a c:b d:b e:a")), func(t *testing.T, c *cluster) {
		c.nodes["e"].hold("x")
		c.nodes["c"].hold("y")
		c.crash("b")
		began := time.Now()
		holds, errs := c.nodes["a"].list("")
		wantAtMost(t, "the listing", time.Since(began), failoverTime)
		wantEqual(t, "the listing", summaries(holds), "lock x held by e")
		wantEqual(t, "errors", len(errs), 1)
		wantError(t, errs[0], raymond.ErrUnavailable)
		wantRefusal(t, errs[0], "member b (and beyond it c, d)")
	})
}

func TestAListingWaitsOutAFailover(t *testing.T) {
	withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
		c.nodes["c"].hold("y")
		c.crash("b")
		holds, errs := c.nodes["a"].list("")
		must(t, errors.Join(errs...))
		wantEqual(t, "the listing", summaries(holds), "lock y held by c")
	})
}

func TestANodeThatIsCutOffListsItsOwnCalls(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.partition("c")
		time.Sleep(lease)
		c.nodes["c"].ask("x")
		holds, errs := c.nodes["c"].list("")
		wantEqual(t, "the listing", summaries(holds), "lock x awaited by c")
		wantEqual(t, "errors", len(errs), 1)
		wantRefusal(t, errs[0], "no other node could be asked", "no majority of voters")
	})
}

func TestAListingOfManyGuestsFromOneThatHasJustStarted(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		for i := range 40 {
			c.join(fmt.Sprint("g", i), "a").hold(fmt.Sprint("x", i))
		}
		holds, errs := c.join("late", "b").list("")
		must(t, errors.Join(errs...))
		wantEqual(t, "holds", len(holds), 40)
	})
}

func TestAListingEndsWithAnErrorUnlessItIsComplete(t *testing.T) {
	withCluster(t, withoutFailover(define("a b")), func(t *testing.T, c *cluster) {
		last := func(ctx context.Context, prefix string) (last error) {
			for _, err := range c.nodes["a"].Holds(ctx, prefix) {
				last = err
			}
			return last
		}
		must(t, last(t.Context(), ""))
		wantError(t, last(t.Context(), strings.Repeat("x", 513)), raymond.ErrBadName)
		wantRefusal(t, last(nil, ""), "nil context")
		c.crash("b")
		wantError(t, last(within(t, time.Second), ""), context.DeadlineExceeded)
		time.AfterFunc(time.Second, c.nodes["a"].close)
		wantError(t, last(t.Context(), ""), raymond.ErrClosed)
		wantError(t, last(t.Context(), ""), raymond.ErrClosed)
	})
}
