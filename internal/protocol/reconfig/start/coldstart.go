package start

import (
	"cmp"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// MaxPledges bounds the voter file. Only files that never start leave pledges behind.
const MaxPledges = 16

// A ColdStart takes a voter from backing a definition to starting it: it pledges, offers
// the pledge, and counts the offers of the others.
type ColdStart struct {
	host       Host
	answers    *Answers
	abstention *Abstention
	backing    *Backing

	earlierLease time.Duration // the longest that an earlier run is known to have voted for
	isBacking    bool
	backingSince time.Duration
	wake         time.Duration
}

// Wake returns when the promises that a start waits for have ended.
func (c *ColdStart) Wake() time.Duration { return c.wake }

// An Outcome says what [ColdStart.Tick] has done.
type Outcome struct {
	Pledged bool       // the voter has just pledged itself
	Start   *tree.Tree // the definition to put in force now, or nil
	Floor   uint64     // with Start: no fence of an older definition is higher
}

// Tick takes the steps that the answers allow.
func (c *ColdStart) Tick(v state.View, hs state.HostState) (o Outcome) {
	backed := c.backing.Backed(v, hs)
	if !c.isBacking && len(backed) > 0 {
		c.backingSince = v.Now
	}
	c.isBacking = len(backed) > 0
	c.wake = state.Never
	t := c.backedByAll(v, hs, backed)
	if t == nil {
		return o
	}
	if c.shouldPledge(v, t) {
		c.abstention.pledge(v, t)
		o.Pledged = true
	}
	at, floor, ok := c.countOffers(v, hs, t)
	if ok && v.Now < at {
		c.wake = at
	} else if ok {
		o.Start, o.Floor = t, floor
	}
	return o
}

// backedByAll returns the newest of the backed definitions that all its voters back, and
// beside which nothing is seen to run. It returns nil if there is none.
func (c *ColdStart) backedByAll(v state.View, hs state.HostState, backed []*tree.Tree) *tree.Tree {
	for _, t := range backed {
		if len(c.answers.notBacking(v, t)) == 0 && !c.answers.seesRunning(v, hs, t) {
			return t
		}
	}
	return nil
}

// shouldPledge waits a while for members that have yet to answer. One may be serving, and
// a pledge would then only take this voter away from a cluster that needs it.
func (c *ColdStart) shouldPledge(v state.View, t *tree.Tree) bool {
	if c.abstention.pledgeTo(t) != nil || len(c.abstention.pledges) >= MaxPledges {
		return false
	}
	return v.Now >= c.backingSince+t.Lease/3 || c.answers.hasHeardAll(v, t)
}

// Offer says in a Report what the voter backs, and offers its pledge once that is stored.
func (c *ColdStart) Offer(v state.View, hs state.HostState, r *wire.Report) {
	backed := c.backing.Backed(v, hs)
	for _, t := range backed {
		r.Backs = append(r.Backs, wire.IDOf(t))
	}
	if t := c.backedByAll(v, hs, backed); t != nil && c.abstention.hasStoredPledge(t) {
		c.abstention.pledgeTo(t).offeredAt = v.Now
		r.Offer = wire.IDOf(t)
		r.Wait = max(c.promisesEnd(v, hs, t)-v.Now, 0)
		r.Ceiling = c.host.Ceiling()
	}
}

// promisesEnd returns when this voter's promises under definitions before t have all
// ended, those of earlier runs included.
func (c *ColdStart) promisesEnd(v state.View, hs state.HostState, t *tree.Tree) time.Duration {
	end := max(t.Lease, v.File.Lease, c.earlierLease)
	if v.Current != nil {
		end = max(end, v.Current.Lease, hs.PromisedUntil)
	}
	return end
}

// countOffers reports whether all of t's voters offer their pledges. If so, no lease
// under an older definition lasts beyond at, and no fence of one is above floor.
func (c *ColdStart) countOffers(v state.View, hs state.HostState, t *tree.Tree) (at time.Duration, floor uint64, ok bool) {
	if !c.abstention.hasStoredPledge(t) {
		return 0, 0, false
	}
	at = c.promisesEnd(v, hs, t)
	floor = c.host.Ceiling()
	for _, name := range voters.Names(t, ^voters.Named(t, v.Name)) {
		a := c.answers.recent(v, name, t)
		if a.Offer != wire.IDOf(t) {
			return 0, 0, false
		}
		at = max(at, a.heardAt+a.Wait)
		floor = max(floor, a.Ceiling, a.Floor)
	}
	return at, floor, true
}

// Force reports whether the file is to start now, on the operator's word that nothing
// older runs. If so, the voter's pledges have ended.
func (c *ColdStart) Force(v state.View, hs state.HostState) bool {
	// A member that has yet to answer may be serving an older definition. Waiting for
	// it costs nothing, since voters are silent for a lease.
	awaitsAnswers := v.Now < v.File.Lease && !c.answers.hasHeardAll(v, v.File)
	if awaitsAnswers || c.answers.seesRunning(v, hs, v.File) {
		return false
	}
	c.host.Log(slog.LevelWarn, "starting a generation by force", slog.Uint64("generation", v.File.Generation))
	c.abstention.dropPledges(v)
	return true
}

// Explain says what a member waits for that knows no definition in force.
func (c *ColdStart) Explain(v state.View, hs state.HostState) string {
	t := v.File
	if backed := c.backing.Backed(v, hs); len(backed) > 0 {
		t = backed[0]
	}
	if obstacle := c.obstacle(v, hs, t); obstacle != "" {
		return "no running member has been found, and " + obstacle
	}
	return "it is looking for a cluster that already runs"
}

// obstacle says what a cold start of t waits for, or "" if that is not known.
func (c *ColdStart) obstacle(v state.View, hs state.HostState, t *tree.Tree) string {
	if err := c.backing.objectionTo(v, t); err != nil {
		return fmt.Sprintf("generation %d cannot have a cold start: %v", t.Generation, err)
	}
	var silent, reasons []string
	for _, name := range c.answers.notBacking(v, t) {
		switch a := c.answers.recent(v, name, t); {
		case !a.given:
			silent = append(silent, name)
		case a.Current != wire.DefinitionID{}:
			reasons = append(reasons, fmt.Sprintf("%.80q runs generation %d of another definition", name, a.Current.Generation))
		case a.File != wire.IDOf(t):
			reasons = append(reasons, fmt.Sprintf("%.80q was started with generation %d of another definition", name, a.File.Generation))
		}
	}
	if len(silent) > 0 {
		reasons = append(reasons, "no answer from "+voters.Quote(silent))
	}
	if len(reasons) > 0 {
		return "a cold start needs every voter started with this definition: " + strings.Join(reasons, "; ")
	}
	if at, _, ok := c.countOffers(v, hs, t); ok && at > v.Now {
		return fmt.Sprintf("the voters are still starting: their earlier promises may last %v more", (at - v.Now).Round(100*time.Millisecond))
	}
	if c.abstention.pledgeTo(t) != nil {
		return "the voters are still starting: each must store its pledge to this definition"
	}
	return ""
}

// ExplainAbstention says why a pledged or unsure voter keeps out of the definition in
// force. It returns "" while an unsure one has only just started.
func (c *ColdStart) ExplainAbstention(v state.View, hs state.HostState) string {
	if t := c.abstention.LaterPledge(v.Current); t != nil {
		return fmt.Sprintf("this voter abstains, because it is pledged to a cold start of generation %d: %s", t.Generation,
			cmp.Or(c.obstacle(v, hs, t), "it waits to hear whether that has happened"))
	}
	if v.Now < v.File.Failover() { // it would be silent in any case
		return ""
	}
	problem := fmt.Sprintf("this voter abstains, because it has nothing stored and may have left generation %d before it restarted", v.Current.Generation)
	vouchers := c.abstention.vouchers(v, v.File.Lease, answer.knowsNoProposal)
	if others := voters.Names(v.Current, ^(vouchers | voters.Named(v.Current, v.Name))); len(others) > 0 {
		problem += ", and " + voters.Quote(others) + " cannot say otherwise"
	}
	return problem + fmt.Sprintf(": bring the voters of generation %d or of %d into reach, or restart this one with the old file if that is still in force",
		v.Current.Generation, v.File.Generation)
}
