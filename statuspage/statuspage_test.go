package statuspage

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondtest"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func request(h http.Handler, method, target string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	h.ServeHTTP(response, httptest.NewRequest(method, target, nil))
	return response
}

func get[T any](t *testing.T, h http.Handler, target string, code int) (value T) {
	t.Helper()
	response := request(h, http.MethodGet, target)
	same(t, "status code", response.Code, code)
	must(t, json.Unmarshal(response.Body.Bytes(), &value))
	return value
}

func stateOf(t *testing.T, node *raymond.Node) state {
	t.Helper()
	return get[state](t, Handler(node), "/?view=state", http.StatusOK)
}

func search(name string) string { return "/?view=lock&name=" + url.QueryEscape(name) }

func hold(t testing.TB, node *raymond.Node, name string) *raymond.Mutex {
	t.Helper()
	m := node.NewMutex(name)
	must(t, m.Lock(t.Context()))
	return m
}

// await leaves a call waiting until the test ends.
func await(t *testing.T, node *raymond.Node, name string) {
	go func() { _ = node.NewMutex(name).Lock(t.Context()) }()
	synctest.Wait()
}

// alone returns a cluster of one member that holds some locks.
func alone(t testing.TB, locks int) *raymond.Node {
	node := raymondtest.Start(t, 1, func(c *raymond.Config) { c.Cluster.NoFailover = true }).Node(0)
	for i := range locks {
		hold(t, node, fmt.Sprint("lock", i))
	}
	return node
}

func TestRequests(t *testing.T) {
	h := Handler(alone(t, 0))
	for target, code := range map[string]int{
		"GET /": 200, "HEAD /any/prefix": 200, "GET /x/?view=state": 200, "GET " + search("x"): 200,
		"POST /": 405, "DELETE /?view=state": 405, "GET /?view=other": 400,
		"GET /?view=lock": 400, "GET " + search(strings.Repeat("x", 513)): 400,
	} {
		method, path, _ := strings.Cut(target, " ")
		response := request(h, method, path)
		same(t, target, response.Code, code)
		policy := response.Header().Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none';") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s has the policy %q", target, policy)
		}
	}
	same(t, "no node", request(Handler(nil), http.MethodGet, "/").Code, 500)
}

func TestLocksComeWithTheirAges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 3)
		node := c.Node(1)
		hold(t, c.Node(2), "far")
		hold(t, node, "near\n")
		time.Sleep(time.Second)
		await(t, node, "far")
		must(t, hold(t, node, "done").Unlock())
		time.Sleep(2 * time.Second)
		await(t, node, "far")

		s := stateOf(t, node)
		same(t, "locks", s.Locks, []lock{
			{Name: "far", State: "awaited", Toward: "n0", Queue: []string{"n1"}, Waiters: 2, Waited: 2},
			{Name: `"near\n"`, State: "held", Toward: "n1", Here: true, Queue: []string{}, Held: 3},
			{Name: "done", State: "idle", Toward: "n1", Here: true, Queue: []string{}},
		})
		same(t, "locks, entries and messages", []uint64{uint64(s.LockCount), s.Entries, s.Messages}, []uint64{3, 2, 3})

		c.Partition(1)
		time.Sleep(5 * time.Second)
		s = stateOf(t, node)
		same(t, "a lost hold", s.Locks[1], lock{Name: `"near\n"`, State: "lost", Queue: []string{}, Held: 8})
		same(t, "ready", s.Ready, false)
	})
}

func TestEveryKindOfHoldIsListed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := raymondtest.Start(t, 3).Node(1)
		for _, take := range []func(context.Context) (*raymond.Hold, error){
			node.NewMutex("x").RLock, node.NewSemaphore("x", 3).Acquire, node.NewMutex("x").RLock,
			func(ctx context.Context) (*raymond.Hold, error) { return node.LockAll(ctx, "y", "z") },
		} {
			_, err := take(t.Context())
			must(t, err)
			time.Sleep(time.Second)
		}
		same(t, "count", stateOf(t, node).LockCount, 4)
		same(t, "locks", stateOf(t, node).Locks, []lock{
			{Name: "x", State: "shared", Detail: "2 reading", Toward: "n0", Queue: []string{}, Held: 4},
			{Name: "x", Semaphore: true, State: "held", Detail: "permits here: 1 of 3", Queue: []string{}, Held: 3},
			{Name: "y", State: "held", Toward: "n1", Here: true, Queue: []string{}, Held: 1},
			{Name: "z", State: "held", Toward: "n1", Here: true, Queue: []string{}, Held: 1},
		})
	})
}

func TestAWaitIsListedAmongManyIdleLocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 2)
		for i := range 10 * maxLocks {
			must(t, hold(t, c.Node(1), fmt.Sprint(i)).Unlock())
		}
		hold(t, c.Node(0), "wanted")
		await(t, c.Node(1), "wanted")
		time.Sleep(time.Second)
		s := stateOf(t, c.Node(1))
		same(t, "first lock", s.Locks[0].Name, "wanted")
		same(t, "listed and counted", []int{len(s.Locks), s.LockCount}, []int{maxLocks, 10*maxLocks + 1})
	})
}

// A leaky transport loses the frames that one member's Data lane has for another.
type leaky struct {
	transport.Transport
	to string
}

func (l leaky) Send(to string, lane transport.Lane, frame []byte) {
	if to != l.to || lane != transport.Data {
		l.Transport.Send(to, lane, frame)
	}
}

func TestSeatsAndLinks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network, nodes := memory.NewNetwork(), map[string]*raymond.Node{}
		definition := raymond.Cluster{Members: []raymond.Member{
			{Name: "root", Voter: true}, {Name: "relay", Parent: "root", Voter: true}, {Name: "gone", Parent: "root"},
			{Name: "cut", Parent: "root"}, {Name: "sick", Parent: "root"}, {Name: "far", Parent: "relay", Voter: true},
		}}
		network.Cut("root", "cut")
		for _, name := range []string{"root", "relay", "cut", "sick", "far"} {
			config := raymond.Config{Name: name, Cluster: definition, Transport: network.Transport(name), Logger: slog.New(slog.DiscardHandler)}
			if name == "root" {
				config.Transport = leaky{config.Transport, "sick"}
			}
			node, err := raymond.Start(config)
			must(t, err)
			nodes[name] = node
			defer func() { must(t, node.Close()) }()
		}
		time.Sleep(15 * time.Second)
		seats := stateOf(t, nodes["root"]).Seats
		// The end that finds a path sick says so, and the other only follows it.
		if theirs := stateOf(t, nodes["sick"]).Seats[4]; theirs.Link == "sick" && seats[4].Link == "relayed" {
			seats[4] = theirs
			seats[4].State = "occupied"
		}
		for i := range seats {
			seats[i].Via = strings.Replace(seats[i].Via, "far", "relay", 1) // either voter will do
		}
		same(t, "seats", seats, []seat{
			{Name: "root", State: "serving", Voter: "voting"},
			{Name: "relay", Parent: "root", State: "occupied", Voter: "voting", Link: "up"},
			{Name: "gone", Parent: "root", State: "serving", StandIn: "root", Link: "up"},
			{Name: "cut", Parent: "root", State: "occupied", Link: "relayed", Via: "relay"},
			{Name: "sick", Parent: "root", State: "occupied", Link: "sick", Via: "relay"},
			{Name: "far", Parent: "relay", State: "occupied", Voter: "voting"},
		})
	})
}

func TestFindingAHolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 7) // n5 and n6 are children of n1
		h := Handler(c.Node(5))
		for holder, way := range map[int][]string{5: {"n5"}, 1: {"n5", "n1"}, 6: {"n5", "n1", "n6"}, 2: {"n5", "n1", "n0", "n2"}} {
			m := hold(t, c.Node(holder), "x")
			same(t, "held", get[searchResult](t, h, search("x"), 200), searchResult{Name: "x", Holder: fmt.Sprint("n", holder), Way: way, Reached: true})
			must(t, m.Unlock())
		}
		same(t, "free", get[searchResult](t, h, search("y"), 200), searchResult{Name: "y", Way: []string{"n5", "n1"}})

		for name, typed := range map[string]string{"\xff": `"\xff"`, "a b": "a b", `"`: `"`, "'c'": "'c'", `"d"`: `"\"d\""`} {
			hold(t, c.Node(0), name)
			same(t, "the holder of "+typed, get[searchResult](t, h, search(typed), 200).Holder, "n0")
		}
	})
}

func TestSearchesAreBoundedInTimeAndNumber(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 3)
		c.Partition(2)
		time.Sleep(5 * time.Second)
		h, began := Handler(c.Node(2)), time.Now()
		var searches sync.WaitGroup
		for range maxSearches {
			searches.Go(func() {
				if found := get[searchResult](t, h, search("x"), 200); !strings.Contains(found.Error, "no majority") {
					t.Errorf("found %+v", found)
				}
			})
		}
		synctest.Wait()
		get[searchResult](t, h, search("x"), http.StatusTooManyRequests)
		searches.Wait()
		same(t, "time taken", time.Since(began), searchTimeout)
		get[searchResult](t, h, search("x"), 200)
	})
}

func TestAClosedNodeSaysSo(t *testing.T) {
	node := alone(t, 1)
	must(t, node.Close())
	same(t, "problems", stateOf(t, node).Problems, []string{"the node is closed"})
	if found := get[searchResult](t, Handler(node), search("x"), 200); !strings.Contains(found.Error, "closed") {
		t.Errorf("found %+v", found)
	}
}

func TestOpenPagesShareOneLook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := alone(t, 0)
		h := Handler(node)
		count := func() int { return get[state](t, h, "/?view=state", 200).LockCount }
		same(t, "at first", count(), 0)
		hold(t, node, "x")
		same(t, "at once", count(), 0)
		time.Sleep(cacheTTL)
		same(t, "later", count(), 1)
	})
}

func TestALookCostsNoMoreWithMoreLocks(t *testing.T) {
	cost := func(locks int) (allocations float64) {
		synctest.Test(t, func(t *testing.T) {
			node := alone(t, locks)
			allocations = testing.AllocsPerRun(3, func() { newStateCache(node).recent() })
		})
		return allocations
	}
	if few, many := cost(2*maxLocks), cost(200*maxLocks); many > few*1.05 {
		t.Errorf("a look makes %v allocations with few locks, and %v with many", few, many)
	}
}

// BenchmarkLook measures the most for which a page can keep a node from locking.
func BenchmarkLook(b *testing.B) {
	node := alone(b, 100_000)
	b.Run("page", func(b *testing.B) {
		for b.Loop() {
			newStateCache(node).recent()
		}
	})
	b.Run("Status", func(b *testing.B) {
		for b.Loop() {
			node.Status()
		}
	})
}
