package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// maxListed is how many names or problems a sentence spells out.
const maxListed = 8

// Problems says in words what stands in the way of locking, or may.
func (e *epoch) Problems() []string {
	problems := append(e.hindrances(), e.weaknesses()...)
	stall := e.health.stall
	if stall.Calls > 1 && !stall.Semaphore && e.own.State(stall.Lock).Waiters == 0 { // the others may still wait
		stall = e.own.Stall(e.tree.Failover())
	}
	if stall.Semaphore {
		problems = append(problems, e.stalledPermits(stall)...)
	} else if stall.Calls > 0 && e.own.State(stall.Lock).Waiters > 0 {
		what := fmt.Sprintf("%d calls have waited up to %v for locks that nobody is known to hold, such as %.80q",
			stall.Calls, (e.now - stall.Since).Round(time.Second), stall.Lock)
		if stall.Calls == 1 {
			what = fmt.Sprintf("a call has waited %v for lock %.80q, which nobody is known to hold", (e.now - stall.Since).Round(time.Second), stall.Lock)
		}
		problems = append(problems, what+": "+e.Obstacle(stall.Lock))
	}
	return problems
}

// weaknesses lists what has failed without stopping the locks.
func (e *epoch) weaknesses() (found []string) {
	for _, a := range e.health.absent {
		if a.reported && a.standIn != tree.None {
			found = append(found, e.describeAbsence(a))
		}
	}
	for l := range e.Links() {
		if l.Sick && l.Via != tree.None {
			found = append(found, fmt.Sprintf("the direct path to %s loses or delays messages, so %s relays them",
				display(e.tree.Name(l.Peer)), display(e.tree.Name(l.Via))))
		}
	}
	found = append(found, e.changeWeaknesses()...)
	if !e.own.Serving() || !e.starved() {
		found = append(found, e.diskProblems()...)
	}
	return found
}

func (e *epoch) diskProblems() (found []string) {
	if e.disk.err != nil {
		found = append(found, "cannot write the state file: "+e.disk.err.Error())
	}
	if others := slices.DeleteFunc(e.voters(e.health.failingDisks), func(m int) bool { return m == e.self }); len(others) > 0 {
		found = append(found, "the state file cannot be written on "+e.list(others)+"; if a majority of voters cannot, locking stops when the reserved fences run out")
	}
	return found
}

// hindrances lists what may keep a call waiting now.
func (e *epoch) hindrances() []string {
	problems := append(e.mistakes(), e.changeHindrances()...)
	if e.own.Serving() && e.starved() {
		problems = append(append(problems, "no fence has been reserved yet"), e.diskProblems()...)
	}
	for _, a := range e.health.absent {
		if a.reported && a.standIn == tree.None {
			problems = append(problems, e.describeAbsence(a))
		}
	}
	if problem := e.leaseProblem(); problem != "" {
		problems = append(problems, problem)
	}
	for _, s := range e.seats {
		if s.rebuild != nil && e.open {
			problems = append(problems, s.recoveryProblem())
		}
	}
	var down, stuck []int
	for l := range e.Links() {
		if !l.Up {
			down = append(down, l.To)
		} else if l.Stuck {
			stuck = append(stuck, l.Peer)
		}
	}
	if len(stuck) > 0 {
		problems = append(problems, "messages do not get through to "+e.list(stuck)+e.complaints(stuck)+", although greetings do")
	}
	if len(down) > 0 {
		problems = append(problems, "no link to "+e.list(down)+e.complaints(down))
	}
	return problems
}

// Obstacle says in words what a call on the named lock is waiting for.
func (e *epoch) Obstacle(name string) string {
	state, problems := e.own.State(name), e.hindrances()
	switch {
	case state.Lost:
		return "a lost hold on this node has not been unlocked"
	case state.Using:
		return "another goroutine of this node holds the lock"
	case len(problems) > 0:
		return enumerate(problems, "; ")
	case !e.own.Serving():
		return "the node is starting"
	case e.readersObstacle(state) != "":
		return e.readersObstacle(state)
	case state.Holder == token.Self:
		return "no fence has been reserved yet"
	}
	where := "the token is at or beyond " + display(e.Neighbour(e.self, state.Holder))
	return enumerate(append([]string{where}, e.diskProblems()...), "; ")
}

// mistakes lists peers with another definition and names that run twice.
func (e *epoch) mistakes() (found []string) {
	for _, c := range e.roster.conflicts {
		if e.now < c.until {
			found = append(found, fmt.Sprintf("%s runs a different cluster definition: %s",
				display(c.name), cmp.Or(c.difference, "it has not said how it differs")))
		}
	}
	for _, member := range e.outdated() {
		found = append(found, display(e.tree.Name(member))+" "+outdatedProblem)
	}
	for member := range e.roster.peers {
		if e.now < e.roster.peers[member].clashUntil || member == e.self && e.replaced {
			found = append(found, "name clash: two processes run as "+display(e.tree.Name(member)))
		}
	}
	return found
}

func (e *epoch) leaseProblem() string {
	if e.tenant == nil || e.closed {
		return ""
	}
	answering, voting := e.Reach()
	if e.tree.IsMajority(voting) {
		return e.seatProblem()
	}
	var unreachable, starting []int
	for i, voter := range e.tree.Voters() {
		if answering&(1<<i) == 0 {
			unreachable = append(unreachable, voter)
		} else if voting&(1<<i) == 0 {
			starting = append(starting, voter)
		}
	}
	var reasons []string
	if len(unreachable) > 0 {
		reasons = append(reasons, e.list(unreachable)+" unreachable"+e.complaints(unreachable))
	}
	if len(starting) > 0 {
		reasons = append(reasons, e.list(starting)+" still starting")
	}
	return "no majority of voters: " + strings.Join(reasons, " and ")
}

func (e *epoch) seatProblem() string {
	switch {
	case e.bySeat[e.self] != nil:
		return ""
	case e.keeper.Record().Sealed:
		return "" // the change says why
	case e.isGuest() && !e.fitness.unfit:
		return "this guest is waiting for its lease"
	case e.fitness.unfit:
		return unfitProblem
	case e.tenant.Voters().OnProbation(e.now):
		return "this member has failed again and again, and leaves its seat to a stand-in until it has run for longer"
	case !e.tenant.Steady():
		return "this member has been out of the voters' reach, and leaves its seat to a stand-in until its contact with them is steady"
	}
	return "this member is waiting for its seat: the last occupant's lease has not ended"
}

func (s *seat) recoveryProblem() string {
	var silent []int
	for edge, neighbour := range s.epoch.tree.Neighbours(s.index) {
		if !s.rebuild.Knows(edge) {
			silent = append(silent, neighbour)
		}
	}
	problem := "seat " + display(s.epoch.tree.Name(s.index)) + " is recovering"
	if len(silent) > 0 {
		problem += ": no advice yet from " + s.epoch.list(silent)
	} else if s.lobby != nil && s.lobby.unheard() > 0 {
		problem += fmt.Sprintf(": no advice yet from %d of its guests", s.lobby.unheard())
	}
	return problem
}

func (e *epoch) list(members []int) string {
	names := make([]string, len(members))
	for i, member := range members {
		names[i] = display(e.tree.Name(member))
	}
	return enumerate(names, ", ")
}

// complaints repeats what the transport has said about some members.
func (e *epoch) complaints(members []int) string {
	var said []string
	for _, member := range members {
		if err := e.troubles[e.tree.Name(member)]; err != nil {
			said = append(said, display(e.tree.Name(member))+": "+err.Error())
		}
	}
	if len(said) == 0 {
		return ""
	}
	return " (" + enumerate(said, "; ") + ")"
}

func enumerate(items []string, separator string) string {
	if len(items) <= maxListed {
		return strings.Join(items, separator)
	}
	return fmt.Sprintf("%s and %d more", strings.Join(items[:maxListed], separator), len(items)-maxListed)
}

// display quotes a name unless it reads as one word.
func display(name string) string {
	quoted := strconv.Quote(clip(name))
	if name == "" || len(quoted) != len(name)+2 || strings.ContainsAny(name, " ,;:()") {
		return quoted
	}
	return name
}

func clip(name string) string { return name[:min(len(name), tree.MaxName)] }
