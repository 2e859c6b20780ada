package engine

import (
	"errors"
	"fmt"
	"iter"
	"log/slog"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// This file says how a process stands with its cluster: under which definition, and
// whether it is let in.

// The reasons for which calls are refused rather than kept waiting.
var (
	ErrRemoved = errors.New("this member is no longer in the cluster")
	errFull    = fmt.Errorf("the cluster has %d guests, which is the limit", wire.MaxGuests)
)

// Revision changes whenever Tree, Peers, Refusal or a Proposal may have, and when
// the own table begins to serve.
func (e *Engine) Revision() uint64 { return e.revision + e.recoveries }

// Tree returns the definition that the process goes by, and its seat there or
// tree.None. A guest's has that guest in it, and is a mere stand-in until Record has one.
func (e *epoch) Tree() (t *tree.Tree, self int) { return e.tree, e.self }

// Record returns what the process knows of the cluster's definitions.
func (e *Engine) Record() reconfig.Record { return e.keeper.Record() }

// InForce returns the definition that the process reports as in force, or nil.
func (e *Engine) InForce() *tree.Tree { return e.keeper.Status().InForce() }

// Pledges returns the definitions whose cold start the process is pledged to.
func (e *Engine) Pledges() []*tree.Tree { return e.keeper.Status().Pledges() }

// Peers returns the addresses of the members that the process may send to.
func (e *Engine) Peers() map[string]string { return e.keeper.Status().Peers() }

// Refusal returns why no call can succeed as things are, or nil.
func (e *Engine) Refusal() error { return e.refusal }

func (e *Engine) checkRefusal() {
	if refusal := e.findRefusal(); !errors.Is(refusal, e.refusal) {
		e.refusal = refusal
		if refusal != nil {
			e.host.Log(slog.LevelWarn, "calls are refused", slog.String("reason", e.describeRefusal(refusal)))
		}
		e.revision++
	}
}

func (e *epoch) findRefusal() error {
	switch {
	case e.dormant() && e.keeper.Status().Removed():
		return ErrRemoved
	case e.tenant != nil && e.tenant.Full(e.now):
		return errFull
	}
	return e.keeper.Status().Refusal()
}

func (e *epoch) describeRefusal(refusal error) string {
	if errors.Is(refusal, ErrRemoved) {
		return fmt.Sprintf("this member has been removed: generation %d does not list it; stop it, or add it in a higher generation", e.tree.Generation)
	}
	return refusal.Error()
}

// Change says in words what a change of definition waits for, or "" if there is none.
func (e *epoch) Change() string {
	if generation := e.keeper.Status().Change(); generation != 0 {
		return fmt.Sprintf("generation %d is not in force yet: %s", generation, e.keeper.Status().Progress(e.now))
	}
	return ""
}

// changeHindrances lists what keeps the process from taking part.
func (e *epoch) changeHindrances() (found []string) {
	r := e.keeper.Record()
	switch refusal := e.findRefusal(); {
	case refusal != nil:
		return []string{e.describeRefusal(refusal)}
	case r.Current == nil && e.isGuest():
		problem := "this guest has not joined: " + e.keeper.Status().Progress(e.now)
		if err := e.troubles[""]; err != nil {
			problem += " (" + err.Error() + ")"
		}
		return []string{problem}
	case e.dormant() && e.keeper.Status().Leaving():
		return []string{"this member is being removed, and must run until that is done: " + e.Change()}
	case e.dormant() && r.Current != nil && r.Next == nil:
		return []string{"this member waits to be added: " + e.Change()}
	case e.dormant() || r.Next != nil && !e.own.Serving():
		return []string{e.Change()}
	}
	if abstention := e.keeper.Status().Abstention(e.now); abstention != "" {
		found = append(found, abstention)
	}
	return found
}

// changeWeaknesses lists what is amiss with definitions while locks are served.
func (e *epoch) changeWeaknesses() (found []string) {
	if warning := e.keeper.Status().Warning(); warning != "" {
		found = append(found, warning)
	}
	if e.keeper.Status().Stuck(e.now) && e.own.Serving() {
		found = append(found, e.Change())
	}
	return found
}

// Guests yields the guests that this process has promised a lease to, as a voter.
func (e *epoch) Guests() iter.Seq[lease.Guest] {
	if e == nil || e.voter == nil {
		return func(func(lease.Guest) bool) {}
	}
	return e.voter.Guests()
}

// GuestCount returns how many guests have a lease, as far as the voters have said.
func (e *epoch) GuestCount() int {
	if e.tenant == nil {
		return 0
	}
	return e.tenant.Guests(e.now)
}

// Neighbour names what lies at the far end of an edge of a seat.
func (e *epoch) Neighbour(seat, edge int) string {
	if neighbours := e.tree.Neighbours(seat); edge < len(neighbours) {
		return e.tree.Name(neighbours[edge])
	}
	if s := e.bySeat[seat]; s != nil && e.voter != nil {
		if label := e.voter.Label(guestProcess(s.edge(edge).guest)); label != "" {
			return label
		}
	}
	return "a guest"
}
