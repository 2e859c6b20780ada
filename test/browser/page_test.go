package browser

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/statuspage"
	"github.com/raymond/raymond/transport/memory"
)

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}

// A cluster runs in this process.
type cluster struct {
	*memory.Network
	t     *testing.T
	nodes map[string]*raymond.Node
}

// startCluster starts all members but the absent, and waits until they are ready.
func startCluster(t *testing.T, definition raymond.Cluster, absent ...string) *cluster {
	c := &cluster{Network: memory.NewNetwork(), t: t, nodes: map[string]*raymond.Node{}}
	for _, m := range definition.Members {
		if !slices.Contains(absent, m.Name) {
			c.nodes[m.Name] = c.start(raymond.Config{Name: m.Name, Cluster: definition})
		}
	}
	for _, node := range c.nodes {
		must(t, node.Ready(t.Context()))
	}
	return c
}

func (c *cluster) start(config raymond.Config) *raymond.Node {
	config.Transport, config.Logger = c.Transport(config.Name), slog.New(slog.DiscardHandler)
	node, err := raymond.Start(config)
	must(c.t, err)
	c.t.Cleanup(func() { must(c.t, node.Close()) })
	return node
}

func (c *cluster) hold(member, lock string) *raymond.Mutex {
	m := c.nodes[member].NewMutex(lock)
	must(c.t, m.Lock(c.t.Context()))
	return m
}

// startAlone starts a cluster of one member, n1.
func startAlone(t *testing.T) *cluster {
	return startCluster(t, raymond.Cluster{NoFailover: true, Members: numbered("n%d", 1)})
}

// wait leaves a call waiting until the test ends.
func (c *cluster) wait(m *raymond.Mutex) {
	var waiter sync.WaitGroup
	c.t.Cleanup(waiter.Wait)
	waiter.Go(func() { _ = m.Lock(c.t.Context()) })
}

// pageOf serves a node's page, and returns its address.
func (c *cluster) pageOf(node string) string {
	return serve(c.t, statuspage.Handler(c.nodes[node])) + "/"
}

func (c *cluster) open(node string) *tab { return open(c.t, c.pageOf(node)) }

// work keeps a member locking and unlocking until the test ends.
func (c *cluster) work(member, lock string) {
	var worker sync.WaitGroup
	c.t.Cleanup(worker.Wait)
	m := c.nodes[member].NewMutex(lock)
	worker.Go(func() {
		for m.Lock(c.t.Context()) == nil {
			time.Sleep(rand.N(40 * time.Millisecond))
			_ = m.Unlock() // a loss would show on the page
			time.Sleep(rand.N(100 * time.Millisecond))
		}
	})
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func numbered(format string, n int) (members []raymond.Member) {
	for i := range n {
		members = append(members, raymond.Member{Name: fmt.Sprintf(format, i+1)})
	}
	return members
}

// The picture in the docs is this test's.
func TestABusyClusterWithFaults(t *testing.T) {
	c := startCluster(t, raymond.Cluster{Name: "billing", Fanout: 3, Members: numbered("app-%d", 9)})
	must(t, c.nodes["app-8"].NewMutexWith("ledger", raymond.HoldOptions{Note: "closing March"}).Lock(t.Context()))
	must(t, c.nodes["app-2"].NewMutexWith("nightly-report", raymond.HoldOptions{Note: "run 8841"}).Lock(t.Context()))
	for range 2 {
		_, err := c.nodes["app-2"].NewMutex("price-list").RLock(t.Context())
		must(t, err)
		_, err = c.nodes["app-2"].NewSemaphore("exports", 5).Acquire(t.Context())
		must(t, err)
	}
	for _, member := range []string{"app-2", "app-2", "app-2", "app-5"} {
		c.work(member, "ledger")
	}
	for _, member := range []string{"app-2", "app-2", "app-5", "app-9"} {
		c.work(member, "customer/4711")
	}
	b := c.open("app-2")
	b.follow("ledger")
	b.expect("#finding", "ledger is held by app-8", "app-2 → app-1 → app-3 → app-8")
	must(t, c.nodes["app-4"].Close())
	c.Cut("app-2", "app-7")
	c.Cut("app-7", "app-2")

	b.expect(".seat", "app-7", "● up", "via app-")
	b.expect(".seat", "app-4", "app-1 stands in")
	b.expect("#problems li", "app-4 is down, and app-1 stands in for it")
	b.expect("#locks tr", "ledger awaited held by app-8 3 ", " s toward app-1")
	b.expect("#locks tr", "nightly-report held ", " s here")
	b.expect("#locks tr", "price-list shared 2 reading")
	b.expect("#locks tr", "exports held permits here: 2 of 5")
	b.expect("#holds > li", "ledger holds app-8", "closing March", "waits app-2", "waits app-5")
	b.await(".figure", "two numbers above 0", func(texts []string) bool {
		return !slices.Contains(texts, "–") && !slices.Contains(texts, "0")
	})
	b.expect("#entries .line")
	b.expect("#messages .line")
	if *screenshots != "" {
		time.Sleep(time.Minute) // to fill the charts
	}
	b.inspect("busy")
}

func TestALargeCluster(t *testing.T) {
	const locks = 100_000
	// A long lease keeps 200 nodes in one process from starving each other of it.
	c := startCluster(t, raymond.Cluster{Name: "fleet", Lease: 10 * time.Second, Members: numbered("worker-%03d", 200)}, "worker-009")
	for i := range locks {
		c.hold("worker-001", fmt.Sprint("customer/", i))
	}
	c.hold("worker-200", "far")
	b := c.open("worker-001")
	b.expect("#summary", "199 of 200 members")
	b.expect(".seat", "worker-009", "stands in")
	b.expect(".seat.folded", "worker-004", "+20")
	b.expectCount(".seat", 9)
	b.expect("#lock-count", "100 of 100,001 locks")
	b.expectCount("#locks tr", 100)
	b.expect("#hold-count", "100,001 holds and 0 waiters; 99,901 left out")
	b.follow("customer/99999")
	b.expect("#finding", "customer/99999 is held by worker-001")
	b.follow("far")
	b.expect("#finding", "worker-001 → worker-003 → worker-013 → worker-050 → worker-200")
	b.inspect("large")

	evaluate[bool](b, `(() => {
		for (let button; (button = document.querySelector(".folded .fold")); ) button.click();
		return true;
	})()`)
	b.expectCount(".seat", 200)
	b.inspect("unfolded")
	b.follow("far")
	eventually(t, "the holder to come in sight", func() bool {
		return evaluate[bool](b, `(() => {
			const [seat, box] = [".holder", "#viewport"].map((selector) => document.querySelector(selector)?.getBoundingClientRect());
			return seat?.top >= box.top && seat?.bottom <= box.bottom;
		})()`)
	})
}

func TestAThousandGuests(t *testing.T) {
	c := startCluster(t, raymond.Cluster{Name: "batch", Lease: 10 * time.Second, Members: numbered("n%d", 3)})
	join := func(label string) *raymond.Node { return c.start(raymond.Config{Name: label, Join: []string{"n2"}}) }
	for i := range 998 {
		join(fmt.Sprintf("job-%03d", i/2))
	}
	c.nodes["hostile"], c.nodes["cron"] = join(hostileRoot), join("cron")
	c.hold("hostile", "ledger")

	b := c.open("n2")
	b.expect("#summary", "3 of 3 members", "1,000 guests", "generation 0")
	b.expect(".seat", "the guests", "1,000 joined")
	b.expect("#guest-list li", "job-498 × 2")
	b.expect("#guest-list li", hostileRoot)
	b.follow("ledger")
	b.expect("#finding", "held by "+hostileRoot, "n2 → n1 → the guests")
	b.inspect("guests")

	b = c.open("cron")
	b.expect(".seat.self", "this guest", "cron")
	b.follow("ledger")
	b.expect(".seat.holder", "other guests", "999 joined")
	b.inspect("guest")
}

func TestAChangeOfDefinition(t *testing.T) {
	c := startCluster(t, raymond.Cluster{Members: numbered("n%d", 3)})
	b := c.open("n3")
	b.expect("#summary", "3 of 3 members", "generation 0")
	definition := raymond.Cluster{Generation: 1, Members: numbered("n%d", 4)}
	c.Cut("n4", "n1")
	c.Cut("n4", "n2")
	newcomer := open(t, serve(t, statuspage.Handler(c.start(raymond.Config{Name: "n4", Cluster: definition})))+"/")
	newcomer.expect("#problems li", "generation 1 is not in force yet")
	c.Heal()
	b.expect("#summary", "4 of 4 members", "generation 1")
	newcomer.expectCount("#change, #problems li", 0)
}

func TestAGuestThatHasNotJoined(t *testing.T) {
	c := &cluster{Network: memory.NewNetwork(), t: t}
	b := open(t, serve(t, statuspage.Handler(c.start(raymond.Config{Name: "cron", Join: []string{"nobody"}})))+"/")
	b.expect("#summary", "Seen from guest cron")
	b.expect("#problems li", "has not joined")
	b.inspect("lost-guest")
}

func TestTheLongestChainIsDrawn(t *testing.T) {
	members := numbered("n%d", 2048)
	c := &cluster{Network: memory.NewNetwork(), t: t}
	node := c.start(raymond.Config{Name: "n2048", Cluster: raymond.Cluster{Fanout: 1, Members: members}})
	b := open(t, serve(t, statuspage.Handler(node))+"/")
	b.expect("#health", "Not ready")
	b.expect("#problems li", "no majority of voters")
	b.expectCount(".seat", len(members))
	b.follow("x")
	b.expect("#finding", "No answer", "no majority of voters")
}

func TestAnyPathPrefixWorks(t *testing.T) {
	page := statuspage.Handler(startAlone(t).nodes["n1"])
	mux := http.NewServeMux()
	mux.Handle("/debug/locks", page)
	mux.Handle("/tree/", page)
	mux.Handle("/stripped/", http.StripPrefix("/stripped/", page))
	url := serve(t, mux)
	for _, path := range []string{"/debug/locks", "/tree/", "/stripped/"} {
		t.Run(path, func(t *testing.T) {
			b := open(t, url+path)
			b.expect("#summary", "1 of 1 member seen up", "no failover")
			b.follow("x")
			b.expect("#finding", "x is free. The token is here.")
		})
	}
}

func TestANodeThatHangsIsReported(t *testing.T) {
	page := statuspage.Handler(startAlone(t).nodes["n1"])
	var running sync.RWMutex
	b := open(t, serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		running.RLock()
		defer running.RUnlock()
		page.ServeHTTP(w, r)
	}))+"/")
	b.expect("#health", "✓ Ready")
	func() {
		running.Lock()
		defer running.Unlock()
		b.expect("#silence", "does not answer (timed out)")
	}()
	b.expect("#health", "✓ Ready")
}
