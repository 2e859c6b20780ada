package start

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Answers has each member's answer to the latest question of this run that it has answered.
type Answers struct {
	origin  uint64 // random, so that an answer to an earlier run's question does not count
	latest  map[string]answer
	running map[string]struct{} // those whose answer is of a definition that has served
}

// An answer was true at some moment between askedAt and heardAt. The zero answer is none.
type answer struct {
	wire.Report
	askedAt, heardAt time.Duration
	given            bool
}

// Stamp returns the stamp for a question that is asked now.
func (as *Answers) Stamp(now time.Duration) uint64 { return as.origin + uint64(now) }

// Note remembers a member's Report, if that echoes the stamp of a question.
func (as *Answers) Note(v state.View, from string, r *wire.Report) {
	age := as.Stamp(v.Now) - r.Echo
	if age > uint64(v.Now) || from == v.Name {
		return
	}
	a := answer{Report: *r, askedAt: v.Now - time.Duration(age), heardAt: v.Now, given: true}
	if a.askedAt < as.latest[from].askedAt {
		return
	}
	a.Backs = slices.Clone(r.Backs)
	a.Specs = nil
	as.latest[from] = a
	if a.Serving || a.HasServed {
		as.running[from] = struct{}{}
	} else {
		delete(as.running, from)
	}
}

// recent returns a member's answer, if it is recent enough to start t by.
//
// A voter may be released from its pledge one lease after it last offered it. The
// margin of a lease covers the difference between the two clocks.
func (as *Answers) recent(v state.View, member string, t *tree.Tree) answer {
	if a := as.latest[member]; v.Now < a.askedAt+lease.Reliance(t) {
		return a
	}
	return answer{}
}

// votersWho returns the set of t's other voters whose answer meets a test, among those
// that were asked no earlier than a time.
func (as *Answers) votersWho(t *tree.Tree, since time.Duration, test func(answer) bool) (set uint64) {
	for i, voter := range t.Voters() {
		if a := as.latest[t.Name(voter)]; a.given && a.askedAt >= since && test(a) {
			set |= 1 << i
		}
	}
	return set
}

// notBacking returns the other voters of t that are not known to back it.
func (as *Answers) notBacking(v state.View, t *tree.Tree) []string {
	return slices.DeleteFunc(voters.Names(t, voters.All), func(name string) bool {
		return name == v.Name || slices.Contains(as.recent(v, name, t).Backs, wire.IDOf(t))
	})
}

// hasHeardAll reports whether every other member of t has answered.
func (as *Answers) hasHeardAll(v state.View, t *tree.Tree) bool {
	isSilent := func(s tree.Seat) bool { return s.Name != v.Name && !as.latest[s.Name].given }
	return len(as.latest) >= t.Len()-1 && !slices.ContainsFunc(t.Seats, isSilent)
}

// seesRunning reports whether a member has a lease, or one of t's knows of a definition
// that has served and that this member has yet to learn. An outdated member may do
// either without saying so.
func (as *Answers) seesRunning(v state.View, hs state.HostState, t *tree.Tree) bool {
	for name := range as.running {
		a := as.recent(v, name, t)
		knowsAnother := a.HasServed && a.Current != wire.IDOf(v.Current) && t.Index(name) != tree.None
		if a.Serving || knowsAnother && !v.IsForcing() {
			return true
		}
	}
	return hs.HearsOutdated
}

// votesUnder reports whether the sender has a definition in force, and does not abstain.
func (a answer) votesUnder(t *tree.Tree) bool { return a.Current == wire.IDOf(t) && !a.Abstains }

func (a answer) knowsNoChange() bool   { return a.Next == wire.DefinitionID{} }
func (a answer) knowsNoProposal() bool { return a.knowsNoChange() && !a.Accepted }
