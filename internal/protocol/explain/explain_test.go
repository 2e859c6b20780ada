package explain_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/authority"
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/health"
	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
)

const a, b, c = 0, 1, 2

var cluster = processtest.Tree("a b c", tree.Spec{})

// A node is an explain.Node with the Table and the Changes that it reads.
type node struct {
	explain.Node
	stopped   bool
	lock      token.State
	semaphore token.SemaphoreState

	record              reconfig.Record
	coming              uint64
	stuck, leaving      bool
	abstention, warning string
}

func (n *node) Serving() bool                         { return !n.stopped }
func (n *node) State(string) token.State              { return n.lock }
func (n *node) Semaphore(string) token.SemaphoreState { return n.semaphore }
func (n *node) Stall(time.Duration) query.Stall       { return query.Stall{} }
func (n *node) Record() reconfig.Record               { return n.record }
func (n *node) Change(time.Duration) uint64           { return n.coming }
func (n *node) Progress(time.Duration) string         { return "PROGRESS" }
func (n *node) Stuck(time.Duration) bool              { return n.stuck }
func (n *node) Leaving() bool                         { return n.leaving }
func (n *node) Abstention(time.Duration) string       { return n.abstention }
func (n *node) Warning() string                       { return n.warning }

// healthy returns member a with nothing wrong.
func healthy() *node {
	p, _ := processtest.Member("a")
	n := &node{record: reconfig.Record{Current: cluster}}
	n.Node = explain.Node{
		Process: p, Tree: cluster, Self: a, Table: n, Changes: n, Neighbour: func(int) string { return "b" },
		Lease: authority.Status{Leased: true}, Answering: 0b111, Voting: 0b111, Ready: true, Seated: true, Complaints: map[string]error{},
	}
	return n
}

// A weakness is a problem that is never given as the reason why a call waits.
func TestProblems(t *testing.T) {
	const hindrance, weakness = true, false
	for _, tc := range []struct {
		edit    func(*node)
		hinders bool
		want    string
	}{
		{func(*node) {}, weakness, ""},
		{func(n *node) { n.Lease.Leased, n.Answering, n.Voting = false, 0, 0 }, weakness, ""},
		{func(n *node) { n.Process.Closed, n.Voting = true, 0 }, weakness, ""},
		{func(n *node) { n.Seated, n.record.Sealed = false, true }, weakness, ""},
		{func(n *node) { n.Answering, n.Voting, n.Complaints["c"] = 0b011, 0b001, errors.New("refused") }, hindrance,
			"no majority of voters: c unreachable (c: refused) and b still starting"},
		{func(n *node) { n.Seated = false }, hindrance, "this member is waiting for its seat: the last occupant's lease has not ended"},
		{func(n *node) { n.Seated, n.Unfit = false, true }, hindrance, health.UnfitProblem},
		{func(n *node) { n.Seated, n.Lease.OnProbation = false, true }, hindrance,
			"this member has failed again and again, and leaves its seat to a stand-in until it has run for longer"},
		{func(n *node) { n.Seated, n.Process.Label = false, "g" }, hindrance, "this guest is waiting for its lease"},

		{func(n *node) { n.Conflicts = []*mismatch.Conflict{{Name: "x y"}} }, hindrance,
			`"x y" runs a different cluster definition: it has not said how it differs`},
		{func(n *node) { n.Outdated = []int{c} }, hindrance, "c " + mismatch.OutdatedProblem},
		{func(n *node) { n.Clashing = []int{b} }, hindrance, "name clash: two processes run as b"},

		{func(n *node) { n.Down = []health.Absence{{Member: b, StandIn: tree.None}} }, hindrance, "b is down, and nobody stands in for it"},
		{func(n *node) { n.Down = []health.Absence{{Member: b, StandIn: c}} }, weakness, "b is down, and c stands in for it"},
		{func(n *node) { n.Recoveries = []seat.Recovery{{Seat: a, Neighbours: []int{b, c}, Guests: 2}} }, hindrance,
			"seat a is recovering: no advice yet from b, c"},
		{func(n *node) { n.Recoveries = []seat.Recovery{{Seat: a, Guests: 2}} }, hindrance, "seat a is recovering: no advice yet from 2 of its guests"},
		{func(n *node) { n.Recoveries = []seat.Recovery{{Seat: a, Guests: 2, Rebuilding: true}} }, hindrance, "seat a is recovering: it is working through its locks"},
		{func(n *node) { n.Links = []seat.LinkState{{To: b}, {To: c, Up: true}} }, hindrance, "no link to b"},
		{func(n *node) { n.Links = []seat.LinkState{{To: b, Peer: c, Up: true, Stuck: true}} }, hindrance,
			"messages do not get through to c, although greetings do"},
		{func(n *node) { n.Links = []seat.LinkState{{Peer: b, Via: c, Up: true, Sick: true}} }, weakness,
			"the direct path to b loses or delays messages, so c relays them"},

		{func(n *node) { n.DiskErr, n.FailingDisks = errors.New("full"), 0b001 }, weakness, "cannot write the state file: full"},
		{func(n *node) { n.DiskErr, n.OutOfFences = errors.New("full"), true }, hindrance,
			"no fence has been reserved yet; cannot write the state file: full"},

		{func(n *node) { n.Refusal = explain.ErrRemoved }, hindrance,
			"this member has been removed: generation 0 does not list it; stop it, or add it in a higher generation"},
		{func(n *node) { n.Refusal = explain.ErrFull }, hindrance, "the cluster has 4096 guests, which is the limit"},
		{func(n *node) { n.Process.Label, n.record.Current, n.Complaints[""] = "g", nil, errors.New("refused") }, hindrance,
			"this guest has not joined: PROGRESS (refused)"},
		{func(n *node) { n.Self, n.coming = tree.None, 2 }, hindrance, "this member waits to be added: generation 2 is not in force yet: PROGRESS"},
		{func(n *node) { n.Self, n.coming, n.leaving = tree.None, 2, true }, hindrance,
			"this member is being removed, and must run until that is done: generation 2 is not in force yet: PROGRESS"},
		{func(n *node) { n.coming, n.record.Next = 2, cluster }, weakness, ""},
		{func(n *node) { n.coming, n.record.Next, n.stuck = 2, cluster, true }, weakness, "generation 2 is not in force yet: PROGRESS"},
		{func(n *node) { n.coming, n.record.Next, n.stopped = 2, cluster, true }, hindrance, "generation 2 is not in force yet: PROGRESS"},
		{func(n *node) { n.abstention = "ABSTENTION" }, hindrance, "ABSTENTION"},
		{func(n *node) { n.warning = "WARNING" }, weakness, "WARNING"},

		{func(n *node) { n.Node.Stall = query.Stall{Calls: 1, Lock: "x"} }, weakness, ""},
		{func(n *node) {
			n.Node.Stall, n.lock.Waiters, n.Process.Now = query.Stall{Calls: 1, Lock: "x"}, 1, time.Minute
		}, weakness,
			`a call has waited 1m0s for lock "x", which nobody is known to hold: the token is at or beyond b`},
	} {
		n := healthy()
		tc.edit(n)
		if got := strings.Join(n.Problems(), "; "); got != tc.want {
			t.Errorf("the problems are %q, want %q", got, tc.want)
		}
		if got := n.LockObstacle("x"); (got == tc.want) != tc.hinders {
			t.Errorf("with the problem %q, a call waits because %q", tc.want, got)
		}
	}
}

func TestProblemsThatOnlyTheStatusHas(t *testing.T) {
	const cutOff = "no majority of voters: b, c unreachable"
	for want, edit := range map[string]func(*node){
		"nobody can lock, unless it is this node that is cut off; " + cutOff: func(n *node) {
			n.Answering, n.Voting, n.Down = 0b001, 0b001, []health.Absence{{Member: b, StandIn: c}, {Member: c, StandIn: tree.None}}
		},
		"b runs a different cluster definition: X; " + cutOff: func(n *node) {
			n.Answering, n.Voting, n.Conflicts = 0b001, 0b001, []*mismatch.Conflict{{Name: "b", Difference: "X"}}
		},
		"this voter is still starting: it can lock, but does not vote yet": func(n *node) { n.Ready, n.Voting = false, 0b110 },
		"this node is moving to the next generation":                       func(n *node) { n.Ready, n.record.Next = false, cluster },
		"the node is starting":                                             func(n *node) { n.Ready, n.stopped = false, true },
		"no link to b":                                                     func(n *node) { n.Ready, n.Links = false, []seat.LinkState{{To: b}} },
	} {
		n := healthy()
		edit(n)
		if got := strings.Join(n.Problems(), "; "); got != want {
			t.Errorf("the problems are %q, want %q", got, want)
		}
	}
}

func TestWhatACallWaitsFor(t *testing.T) {
	const lost = "a lost hold on this node has not been unlocked"
	for _, tc := range []struct {
		verb calls.Verb
		edit func(*node)
		want string
	}{
		{calls.Lock, func(*node) {}, "the token is at or beyond b"},
		{calls.Lock, func(n *node) { n.lock.Lost, n.Voting = true, 0 }, lost},
		{calls.Lock, func(n *node) { n.lock.Using, n.Voting = true, 0 }, "another goroutine of this node holds the lock"},
		{calls.Lock, func(n *node) { n.stopped = true }, "the node is starting"},
		{calls.Lock, func(n *node) { n.lock.Holder = token.Self }, "no fence has been reserved yet"},
		{calls.Read, func(n *node) { n.lock.Recalled, n.lock.Readers = true, 1 }, "readers on this node hold the lock, and a writer waits for them"},
		{calls.Lock, func(n *node) { n.lock.Queue, n.lock.Lent = []int{0}, []int{1} }, "readers on other nodes hold the lock, and a writer waits for them"},
		{calls.LockAll, func(*node) {}, `lock "x" is next: the token is at or beyond b`},
		{calls.Acquire, func(n *node) { n.semaphore.Held, n.semaphore.Size = 1, 3 }, "no permit has come free; this node holds 1 of the 3"},
		{calls.Acquire, func(n *node) { n.semaphore.Lost = 1 }, lost + ", and no other permit has come free"},
		{calls.Acquire, func(n *node) { n.Links = []seat.LinkState{{To: b}} }, "no link to b"},
	} {
		n := healthy()
		tc.edit(n)
		if got := n.Obstacle(&calls.Call{Name: "x", Verb: tc.verb}); got != tc.want {
			t.Errorf("got %q, want %q", got, tc.want)
		}
	}
}

func TestAListQuotesOddNamesAndStopsAtEight(t *testing.T) {
	many := processtest.Tree(`a b,c d"e f g h i j k l`, tree.Spec{})
	const want = `a, "b,c", "d\"e", f, g, h, i, j and 2 more`
	if got := explain.List(many, []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
