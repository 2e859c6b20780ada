// Package explain puts a node's state into words: what is wrong, and what a call waits
// for. Status, errors and the log all get their sentences here.
package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/authority"
	"github.com/raymond/raymond/internal/protocol/health"
	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// A Node is what is known of a node at one moment.
type Node struct {
	Process *process.Process
	Tree    *tree.Tree
	Self    int // tree.None if the process takes no part in Tree

	Table   Table // of its own seat
	Changes Changes
	Stall   query.Stall // as of the last beat
	Refusal error       // why no call can succeed

	// Neighbour names what lies at the far end of an edge of the own seat.
	Neighbour func(edge int) string

	Lease             authority.Status
	Answering, Voting uint64 // sets of voters
	Ready             bool
	Seated            bool // it is in its own seat
	Unfit             bool // its data connections carry nothing
	OutOfFences       bool

	Recoveries []seat.Recovery
	Links      []seat.LinkState
	Down       []health.Absence
	Complaints map[string]error // the transport's, by peer; under "" about a guest's seeds

	DiskErr      error
	FailingDisks uint64 // a set of voters

	Conflicts []*mismatch.Conflict
	Outdated  []int // members
	Clashing  []int // members
}

// A Table has the node's locks and semaphores.
type Table interface {
	Serving() bool
	State(name string) token.State
	Semaphore(name string) token.SemaphoreState
	Stall(patience time.Duration) query.Stall
}

// Changes knows the cluster's definitions, and says in words what a change waits for.
type Changes interface {
	Record() reconfig.Record
	Change(now time.Duration) (generation uint64)
	Progress(now time.Duration) string
	Stuck(now time.Duration) bool
	Leaving() bool
	Abstention(now time.Duration) string
	Warning() string
}

// Problems says what stands in the way of locking, or may.
func (n *Node) Problems() []string {
	hindrances := n.hindrances()
	if !n.Ready && len(hindrances) == 0 {
		hindrances = []string{n.whyNotReady()}
	}
	return slices.Concat(n.standstill(), hindrances, n.weaknesses(), n.stalls())
}

// standstill says what it means that no majority of voters answers. A node cannot tell
// their failure from its own isolation, unless they are known to run another definition.
func (n *Node) standstill() []string {
	if !n.needsVoters() || n.Tree.IsMajority(n.Answering) || len(n.Conflicts) > 0 {
		return nil
	}
	return []string{"nobody can lock, unless it is this node that is cut off"}
}

func (n *Node) needsVoters() bool { return n.Lease.Leased && !n.Process.Closed }

// whyNotReady gives the reason of a node in which nothing has failed.
func (n *Node) whyNotReady() string {
	switch {
	case n.Changes.Record().Next != nil:
		return "this node is moving to the next generation"
	case n.Table.Serving():
		return "this voter is still starting: it can lock, but does not vote yet"
	}
	return starting
}

// down returns the members that are down. Without a majority, the last word on them and
// their stand-ins may be long out of date, so it returns none.
func (n *Node) down() []health.Absence {
	if !n.Tree.IsMajority(n.Voting) {
		return nil
	}
	return n.Down
}

// hindrances lists what may keep a call waiting now.
func (n *Node) hindrances() []string {
	found := append(n.mistakes(), n.definitionProblems()...)
	if n.lacksFences() {
		found = append(append(found, noFence), n.diskProblems()...)
	}
	for _, a := range n.down() {
		if a.StandIn == tree.None {
			found = append(found, n.isDown(a.Member)+", and nobody stands in for it")
		}
	}
	if problem := n.leaseProblem(); problem != "" {
		found = append(found, problem)
	}
	for _, r := range n.Recoveries {
		found = append(found, n.recoveryProblem(r))
	}
	return append(found, n.linkProblems()...)
}

// weaknesses lists what has failed without stopping the locks.
func (n *Node) weaknesses() (found []string) {
	for _, a := range n.down() {
		if a.StandIn != tree.None {
			found = append(found, fmt.Sprintf("%s, and %s stands in for it", n.isDown(a.Member), n.name(a.StandIn)))
		}
	}
	found = append(found, n.voterShortage()...)
	for _, l := range n.Links {
		if l.Sick && l.Via != tree.None {
			found = append(found, fmt.Sprintf("the direct path to %s loses or delays messages, so %s relays them", n.name(l.Peer), n.name(l.Via)))
		}
	}
	if warning := n.Changes.Warning(); warning != "" {
		found = append(found, warning)
	}
	if n.Changes.Stuck(n.Process.Now) && n.Table.Serving() {
		found = append(found, n.change())
	}
	if !n.lacksFences() {
		found = append(found, n.diskProblems()...)
	}
	return found
}

func (n *Node) lacksFences() bool { return n.OutOfFences && n.Table.Serving() }

func (n *Node) isDown(member int) string {
	return n.name(member) + " is down" + n.complaints([]int{member})
}

func (n *Node) diskProblems() (found []string) {
	if n.DiskErr != nil {
		found = append(found, "cannot write the state file: "+n.DiskErr.Error())
	}
	if others := slices.DeleteFunc(n.Tree.Members(n.FailingDisks), func(m int) bool { return m == n.Self }); len(others) > 0 {
		found = append(found, "the state file cannot be written on "+List(n.Tree, others)+
			"; if a majority of voters cannot, locking stops when the reserved fences run out")
	}
	return found
}

// mistakes lists what is wrong with the deployment.
func (n *Node) mistakes() (found []string) {
	for _, c := range n.Conflicts {
		found = append(found, fmt.Sprintf("%s runs a different cluster definition: %s",
			display(c.Name), cmp.Or(c.Difference, "it has not said how it differs")))
	}
	for _, member := range n.Outdated {
		found = append(found, n.name(member)+" "+mismatch.OutdatedProblem)
	}
	for _, member := range n.Clashing {
		found = append(found, "name clash: two processes run as "+n.name(member))
	}
	return found
}

func (n *Node) leaseProblem() string {
	switch {
	case !n.needsVoters():
		return ""
	case n.Tree.IsMajority(n.Voting):
		return n.seatProblem()
	}
	var reasons []string
	if unreachable := n.Tree.Members(^n.Answering); len(unreachable) > 0 {
		reasons = append(reasons, List(n.Tree, unreachable)+" unreachable"+n.complaints(unreachable))
	}
	if starting := n.Tree.Members(n.Answering &^ n.Voting); len(starting) > 0 {
		reasons = append(reasons, List(n.Tree, starting)+" still starting")
	}
	return "no majority of voters: " + strings.Join(reasons, " and ")
}

func (n *Node) seatProblem() string {
	switch {
	case n.Seated || n.Changes.Record().Sealed: // a change gives its own reason
		return ""
	case n.Unfit:
		return health.UnfitProblem
	case n.Process.IsGuest():
		return "this guest is waiting for its lease"
	case n.Lease.OnProbation:
		return "this member has failed again and again, and leaves its seat to a stand-in until it has run for longer"
	case n.Lease.Unsteady:
		return "this member has been out of the voters' reach, and leaves its seat to a stand-in until its contact with them is steady"
	}
	return "this member is waiting for its seat: the last occupant's lease has not ended"
}

func (n *Node) recoveryProblem(r seat.Recovery) string {
	problem := "seat " + n.name(r.Seat) + " is recovering"
	switch {
	case r.Rebuilding:
		problem += ": it is working through its locks"
	case len(r.Neighbours) > 0:
		problem += ": no advice yet from " + List(n.Tree, r.Neighbours)
	case r.Guests > 0:
		problem += fmt.Sprintf(": no advice yet from %d of its guests", r.Guests)
	}
	return problem
}

func (n *Node) linkProblems() (found []string) {
	var down, stuck []int
	for _, l := range n.Links {
		if !l.Up {
			down = append(down, l.To)
		} else if l.Stuck {
			stuck = append(stuck, l.Peer)
		}
	}
	if len(stuck) > 0 {
		found = append(found, "messages do not get through to "+List(n.Tree, stuck)+n.complaints(stuck)+", although greetings do")
	}
	if len(down) > 0 {
		found = append(found, "no link to "+List(n.Tree, down)+n.complaints(down))
	}
	return found
}
