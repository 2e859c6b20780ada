package reconfig_test

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// leases stands in for a process's claimant and voter under the definition in force.
//
// It keeps what a Participant depends on: promises last a lease, a majority of them lets a
// process serve, and a voter is silent for a lease after it starts. There are no seats
// and no holds. A renewal takes no time, and a process moves as soon as it knows of a
// seal. All times are on the process's own clock.
type leases struct {
	tree *tree.Tree // nil until a definition is in force

	deadline      time.Duration
	majorityUntil time.Duration
	inTouch       bool
	moved         bool

	promises    map[string]time.Duration // when each ends, by claimant
	retired     bool
	renewsUntil time.Duration // 0 until StopRenewing
}

// reachBeats is for how long an answer keeps a voter in reach.
const reachBeats = 3

// followRecord begins anew under another definition, and releases the lease upon a seal.
func (p *process) followRecord() {
	r := p.participant.Record()
	if r.Current != p.leases.tree {
		p.leases = leases{tree: r.Current, promises: make(map[string]time.Duration)}
	}
	if !r.Sealed || p.leases.moved {
		return
	}
	p.leases.moved, p.leases.deadline = true, 0
	for _, voter := range p.votersInReach() {
		delete(voter.leases.promises, p.name)
	}
}

// votes reports whether the process is a voter of the definition in force.
func (p *process) votes() bool {
	t := p.leases.tree
	return t != nil && t.VoterIndex(t.Index(p.name)) != tree.None
}

func (p *process) votersInReach() (voters []*process) {
	t, net := p.leases.tree, &p.world.net
	for _, seat := range t.Voters() {
		voter := p.world.machine(t.Name(seat)).running
		if voter != nil && net.carries(p.name, voter.name) && net.carries(voter.name, p.name) {
			voters = append(voters, voter)
		}
	}
	return voters
}

// renew asks the voters for their promises, once a beat.
func (p *process) renew() {
	l, t := &p.leases, p.leases.tree
	if t == nil || p.world.now%t.Beat() != 0 || l.moved || !p.guest && t.Index(p.name) == tree.None {
		return
	}
	var answering, voting, promising int
	for _, voter := range p.votersInReach() {
		if theirs := voter.leases.tree; theirs == nil || theirs.Digest() != t.Digest() {
			voter.participant.Tell(voter.now(), p.name)
			continue
		}
		answering++
		if voter.now() >= t.Lease && !voter.participant.Abstains(t) {
			voting++
			if voter.promise(p.name) {
				promising++
			}
		}
		if p.guest {
			voter.participant.Remind(voter.now(), p.name)
		}
	}
	l.inTouch = answering >= t.Majority()
	if voting >= t.Majority() {
		l.majorityUntil = p.now() + reachBeats*t.Beat()
	}
	if promising >= t.Majority() {
		l.deadline, p.served = max(l.deadline, p.now()+p.reliance()), true
	}
}

// reliance goes by the shorter lease as soon as a change is agreed.
func (p *process) reliance() time.Duration {
	if next := p.participant.Record().Next; next != nil {
		return min(lease.Reliance(p.leases.tree), lease.Reliance(next))
	}
	return lease.Reliance(p.leases.tree)
}

func (p *process) promise(claimant string) bool {
	l, now := &p.leases, p.now()
	renews := now < l.promises[claimant] && (l.renewsUntil == 0 || now < l.renewsUntil)
	if l.retired && !renews {
		return false
	}
	l.promises[claimant] = now + l.tree.Lease
	return true
}

func (p *process) promisedUntil() (until time.Duration) {
	for _, end := range p.leases.promises {
		until = max(until, end)
	}
	return until
}

func (p *process) State() reconfig.HostState {
	l := &p.leases
	return reconfig.HostState{
		HasServed: p.served, Serving: p.now() < l.deadline, InTouch: l.inTouch,
		MajorityUntil: l.majorityUntil, PromisedUntil: p.promisedUntil(), DiskErr: p.diskErr,
	}
}

func (p *process) Retire() {
	p.leases.retired = true
	p.say(topicSteps, "retire")
}

func (p *process) StopRenewing() {
	if l := &p.leases; l.renewsUntil == 0 {
		l.renewsUntil = p.now() + l.tree.Lease
	}
}

func (p *process) Drained() (ceiling uint64, ok bool) {
	if !p.leases.retired || p.now() < max(p.leases.tree.Lease, p.promisedUntil()) {
		return 0, false
	}
	p.sayOnce(topicSteps, "drain %s%s", p.world.nameOf(p.leases.tree), numberText("ceiling", p.ceiling))
	return p.ceiling, true
}

func (p *process) Guests() iter.Seq[string] {
	return slices.Values(slices.DeleteFunc(slices.Sorted(maps.Keys(p.leases.promises)), func(name string) bool {
		return p.leases.tree.Index(name) != tree.None || p.now() >= p.leases.promises[name]
	}))
}
