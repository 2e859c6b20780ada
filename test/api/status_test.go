package api_test

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
)

func wantSame(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func TestStatusAsJSON(t *testing.T) {
	withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
		b := c.nodes["b"]
		b.hold("near")
		c.nodes["c"].hold("far")
		c.nodes["a"].ask("far")
		b.ask("far")
		b.ask("far")
		time.Sleep(time.Second)
		text, err := json.Marshal(b.Status())
		must(t, err)
		wantEqual(t, "JSON", string(text), strings.Join(strings.Fields(`{
			"cluster": "test", "member": "b", "ready": true,
			"seats": [
				{"name": "a", "occupant": "a", "state": "occupied"},
				{"name": "b", "parent": "a", "occupant": "b", "state": "serving"},
				{"name": "c", "parent": "b", "occupant": "c", "state": "occupied"}],
			"voters": [{"name": "a", "state": "voting"}, {"name": "b", "state": "voting"}, {"name": "c", "state": "voting"}],
			"links": [{"from": "b", "to": "a", "up": true}, {"from": "b", "to": "c", "up": true}],
			"locks": [
				{"name": "far", "seat": "b", "holder": "c", "queue": ["a", "b"], "asked": true, "using": false, "lost": false, "waiters": 2},
				{"name": "near", "seat": "b", "holder": "b", "asked": false, "using": true, "lost": false, "waiters": 0}]
		}`), ""))
		var back raymond.Status
		must(t, json.Unmarshal(text, &back))
		wantSame(t, "Status from JSON", back, b.Status())
	})
}

func TestStatusOfAStandIn(t *testing.T) {
	withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
		c.nodes["c"].hold("x")
		c.crash("b")
		time.Sleep(failoverTime)
		synctest.Wait() // for the beat that falls on this very instant
		s := c.nodes["a"].Status()
		wantSame(t, "problems", s.Problems, []string{
			"b is down, and a stands in for it", "no voter to spare: with b down, one more failure stops all locks",
		})
		wantEqual(t, "seat b", s.Seats[1], raymond.SeatStatus{Name: "b", Parent: "a", Occupant: "a", State: "serving"})
		wantEqual(t, "seat b at c", c.nodes["c"].Status().Seats[1], raymond.SeatStatus{Name: "b", Parent: "a", Occupant: "a", State: "occupied"})
		wantEqual(t, "voter b", s.Voters[1].State, "unreachable")
		wantSame(t, "links", s.Links, []raymond.LinkStatus{{From: "a", To: "b", Up: true}, {From: "b", To: "a", Up: true}, {From: "b", To: "c", Up: true}})
		wantSame(t, "locks", s.Locks, []raymond.LockStatus{{Name: "x", Seat: "a", Holder: "b"}, {Name: "x", Seat: "b", Holder: "c"}})

		c.start("b")
		time.Sleep(time.Second)
		wantEqual(t, "voter b", c.nodes["a"].Status().Voters[1].State, "starting")
	})
}

func TestStatusOfALinkThroughAVoter(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.sever("a", "b")
		time.Sleep(lease)
		wantSame(t, "links when cut", c.nodes["b"].Status().Links, []raymond.LinkStatus{{From: "b", To: "a", Up: true, Via: "c"}})
		c.Heal()
		time.Sleep(lease)
		wantSame(t, "links when healed", c.nodes["b"].Status().Links, []raymond.LinkStatus{{From: "b", To: "a", Up: true}})
	})
}

func TestStatusOfALostHold(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("x")
		c.partition("b")
		time.Sleep(lease)
		wantSame(t, "locks", c.nodes["b"].Status().Locks, []raymond.LockStatus{{Name: "x", Seat: "b", Lost: true}})
	})
}

func TestStatusDuringRecovery(t *testing.T) {
	bubble(t, "NoFailover", func(t *testing.T) {
		c := newCluster(t, withoutFailover(define("a b c")))
		a := c.start("a")
		c.start("b")
		a.ask("x")
		time.Sleep(time.Second)
		wantSame(t, "Status", a.Status(), raymond.Status{
			Cluster: "test", Member: "a",
			Problems: []string{"seat a is recovering: no advice yet from c", "no link to c"},
			Seats: []raymond.SeatStatus{
				{Name: "a", Occupant: "a", State: "recovering"},
				{Name: "b", Parent: "a", Occupant: "b", State: "occupied"},
				{Name: "c", Parent: "a", State: "unknown"},
			},
			Links: []raymond.LinkStatus{{From: "a", To: "b", Up: true}, {From: "a", To: "c"}},
			Locks: []raymond.LockStatus{{Name: "x", Seat: "a", Waiters: 1}},
		})
	})
}

func TestEveryVoterKnowsOfAStuckChangeWhileItIsProposed(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		proposer := c.startWith("d", generation(1, "a* b* c d* e* f* g*"))
		time.Sleep(2 * failoverTime)
		for range 100 {
			for _, voter := range []string{"a", "b", "c"} {
				wantText(t, c.nodes[voter].problems(), `generation 1 is not in force yet: "d" keeps proposing it`)
			}
			time.Sleep(failoverTime / 10)
		}
		wantEqual(t, "a voter, as the proposer sees it", proposer.Status().Voters[0].State, "unknown")

		proposer.close()
		time.Sleep(2*failoverTime + time.Millisecond)
		wantEqual(t, "problems", c.nodes["a"].problems(), "")
		wantEqual(t, "change", c.nodes["a"].Status().Change, "")
	})
}

func TestAChangeThatIsRefusedAtOnceIsNoProblemOfTheVoters(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		wantText(t, c.nodes["a"].Reconfigure(t.Context(), generation(1, "a* b* c d* e* f* g*")).Error(), "is refused")
		wantEqual(t, "change", c.nodes["b"].Status().Change, "")
	})
}
