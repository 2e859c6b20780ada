package statuspage

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

func start(t *testing.T, network *memory.Network, config raymond.Config) *raymond.Node {
	t.Helper()
	config.Transport, config.Logger = network.Transport(config.Name), slog.New(slog.DiscardHandler)
	node, err := raymond.Start(config)
	must(t, err)
	t.Cleanup(func() { must(t, node.Close()) })
	return node
}

func define(generation uint64, names string) raymond.Cluster {
	definition := raymond.Cluster{Generation: generation}
	for name := range strings.FieldsSeq(names) {
		definition.Members = append(definition.Members, raymond.Member{Name: name})
	}
	return definition
}

// startFour returns the voters a, b and c, and d, which does not vote.
func startFour(t *testing.T, network *memory.Network) map[string]*raymond.Node {
	nodes := map[string]*raymond.Node{}
	for _, m := range define(0, "a b c d").Members {
		nodes[m.Name] = start(t, network, raymond.Config{Name: m.Name, Cluster: define(0, "a b c d")})
	}
	time.Sleep(5 * time.Second)
	return nodes
}

func wayAt(t *testing.T, node *raymond.Node, lock string) (way string, reached bool) {
	t.Helper()
	found := get[searchResult](t, Handler(node), search(lock), 200)
	return strings.Join(found.Way, " > "), found.Reached
}

func TestGuestsHangFromTheRoot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := memory.NewNetwork()
		nodes := startFour(t, network)
		job := start(t, network, raymond.Config{Name: "job", Join: []string{"b"}, IdleTimeout: time.Minute})
		hold(t, job, "job's")
		time.Sleep(time.Second)                                                       // until every voter has seen it come first
		namesake := start(t, network, raymond.Config{Name: "a", Join: []string{"b"}}) // of the root
		hold(t, namesake, "namesake's")
		hold(t, nodes["c"], "c's")
		must(t, hold(t, job, "idle").Unlock())
		await(t, namesake, "c's")
		time.Sleep(2 * time.Second)

		voter, other, own := stateOf(t, nodes["b"]), stateOf(t, nodes["d"]), stateOf(t, namesake)
		same(t, "a member's guest seats", other.Seats[4:], []seat{{Name: allGuests, Parent: "a", State: "guests", Guests: 2}})
		same(t, "a voter's guests", mapSlice(voter.Guests, func(g guest) string { return g.Name }), []string{"job", "a"})
		same(t, "a guest's guest seats", own.Seats[4:], []seat{
			{Name: thisGuest, Parent: "a", State: "guests", Guests: 1, Link: "up"},
			{Name: otherGuests, Parent: "a", State: "guests", Guests: 1},
		})
		same(t, "the tokens at a guest", mapSlice(own.Locks, func(l lock) bool { return l.Here }), []bool{false, true})

		for _, test := range []struct {
			from      *raymond.Node
			lock, way string
			reached   bool
		}{
			{nodes["d"], "job's", "d > a > the guests", true},
			{nodes["a"], "idle", "a > the guests", false},
			{nodes["b"], "namesake's", "b > a", false},
			{job, "c's", "this guest > a > c", true},
			{namesake, "job's", "this guest > a > other guests", true},
			{namesake, "namesake's", "this guest", true},
			{namesake, "unused", "this guest > a", false},
		} {
			if way, reached := wayAt(t, test.from, test.lock); way != test.way || reached != test.reached {
				t.Errorf("the way to %s is %q, %t; want %q, %t", test.lock, way, reached, test.way, test.reached)
			}
		}
	})
}

func TestAGuestThatHasNotJoined(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := start(t, memory.NewNetwork(), raymond.Config{Name: "job", Join: []string{"a"}})
		await(t, node, "x")
		s := stateOf(t, node)
		same(t, "seats", s.Seats, []seat{})
		same(t, "the lock", s.Locks[0].State, "awaited")
		if found := get[searchResult](t, Handler(node), search("x"), 200); !strings.Contains(found.Error, "has not joined") {
			t.Errorf("found %+v", found)
		}
	})
}

func TestAChangeIsShown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := memory.NewNetwork()
		nodes := startFour(t, network)
		must(t, nodes["a"].Reconfigure(t.Context(), define(7, "b a c")))
		time.Sleep(5 * time.Second)
		s := stateOf(t, nodes["a"])
		same(t, "generation", s.Generation, uint64(7))
		same(t, "parents", mapSlice(s.Seats, func(s seat) string { return s.Parent }), []string{"", "b", "b"})

		same(t, "a removed member is ready", stateOf(t, nodes["d"]).Ready, false)
		if found := get[searchResult](t, Handler(nodes["d"]), search("x"), 200); found.Error == "" {
			t.Errorf("a removed member found %+v", found)
		}

		next := define(8, "b a c x y z")
		for _, voter := range []int{0, 1, 3, 4, 5} {
			next.Members[voter].Voter = true
		}
		must(t, nodes["b"].Close())
		early := start(t, network, raymond.Config{Name: "x", Cluster: next})
		time.Sleep(5 * time.Second)
		if change := stateOf(t, early).Problems[0]; !strings.Contains(change, "generation 8") {
			t.Errorf("the change is %q", change)
		}
	})
}
