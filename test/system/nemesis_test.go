package system

import (
	"time"

	"github.com/raymond/raymond/test/system/member"
)

// survive injects a fault that spares a majority of voters, while the first of
// its victims, if it has any, is inside. The spared members must go on locking
// and lose nothing. It returns the victim's hold.
func (n *nemesis) survive(victims []string, inject func()) (doomed request) {
	n.t.Helper()
	spared := n.except(victims...)
	losses := func() (total int) {
		for _, name := range spared {
			total += n.member(name).losses()
		}
		return total
	}
	kept := n.member(n.pick(1, spared)[0]).hold("kept")
	if len(victims) > 0 {
		doomed = n.member(victims[0]).hold("job")
	}
	before := losses()

	inject()
	injected := time.Now()
	outlast := time.After(shortLease + n.upTo(shortLease))
	n.awaitProgress(spared...)
	n.logf("    %v had locked again after %v", spared, time.Since(injected).Round(time.Millisecond))
	<-outlast
	n.awaitProgress(spared...)

	kept.unlock()
	if lost := losses() - before; lost > 0 {
		n.t.Errorf("members in reach of a majority lost %d holds", lost)
	}
	return doomed
}

// heal also makes sure that the partition was real.
func (n *nemesis) heal() {
	n.t.Helper()
	if !n.network.Heal() {
		n.t.Error("the partition dropped no packet")
	}
}

func (n *nemesis) isolateMinority() {
	voters, others := n.names()[:5], n.names()[5:]
	side := append(n.pick(1+n.random.IntN(2), voters), n.pick(n.random.IntN(3), others)...)
	side = n.pick(len(side), side)
	n.logf("cut %v off from the rest", side)
	n.requireLost(n.survive(side, func() { n.network.Cut(side, n.except(side...)) }))
	n.requireRefusal(side)
	n.heal()
}

func (n *nemesis) splitWithoutMajority() {
	voters := n.pick(5, n.names()[:5])
	one, two, three := voters[:2], []string{voters[2], voters[3], "f"}, []string{voters[4], "g"}
	n.logf("split into %v, %v and %v", one, two, three)
	doomed := n.member(n.pick(1, n.names())[0]).hold("job")
	n.network.Cut(one, n.except(one...))
	n.network.Cut(two, three)
	time.Sleep(shortLease + n.upTo(shortLease))
	n.requireLost(doomed)
	n.requireRefusal(n.names())
	n.heal()
}

// requireRefusal requires members that have had no majority for a lease to
// serve nothing, and to say why.
func (n *nemesis) requireRefusal(names []string) {
	n.t.Helper()
	since := member.Now()
	time.Sleep(wrongGrantTime)
	for _, name := range names {
		p := n.member(name)
		if status := p.status(); status.Ready || len(status.Problems) == 0 {
			n.t.Errorf("%s has no majority, but reports ready=%t and the problems %q", name, status.Ready, status.Problems)
		}
		for _, target := range n.load.Targets() {
			if look(p, func(o *observations) bool { return o.lastCall[target] > since }) {
				n.t.Errorf("%s entered %v without a majority", name, target)
			}
		}
	}
}

func (n *nemesis) deafen() {
	victim := n.pick(1, n.names())
	n.logf("drop all packets to %v", victim)
	n.requireLost(n.survive(victim, func() { n.network.Drop(n.except(victim...), victim) }))
	n.heal()
}

func (n *nemesis) mute() {
	victim := n.pick(1, n.names())
	n.logf("drop all packets from %v", victim)
	n.requireLost(n.survive(victim, func() { n.network.Drop(victim, n.except(victim...)) }))
	n.heal()
}

func (n *nemesis) cutEdge() {
	ends := n.pickEdge()
	n.logf("cut the edge %v", ends)
	n.survive(nil, func() { n.network.Cut(ends[:1], ends[1:]) })
	n.heal()
}

func (n *nemesis) cutEdgeOneWay() {
	ends := n.pickEdge()
	n.logf("drop packets from %s to its neighbour %s", ends[0], ends[1])
	n.survive(nil, func() { n.network.Drop(ends[:1], ends[1:]) })
	n.heal()
}

func (n *nemesis) killAdjacent() {
	ends := n.pickEdge()
	n.logf("kill %v", ends)
	n.survive(ends, func() { n.kill(ends...) })
}

func (n *nemesis) killAndRestartAtOnce() {
	victim := n.pick(1, n.names())
	n.logf("kill and restart %v", victim)
	n.survive(victim, func() {
		n.kill(victim...)
		n.start(victim...)
	})
}

func (n *nemesis) killAll() {
	order := n.pick(len(n.names()), n.names())
	n.logf("kill all, in the order %v", order)
	n.member(order[0]).hold("job")
	n.kill(order...)
}

func (n *nemesis) pausePastLease() {
	victim := n.pick(1, n.names())
	n.logf("pause %v", victim)
	doomed := n.survive(victim, n.member(victim[0]).pause)
	doomed.resume()
	n.requireLost(doomed)
}

// overlapFaults strikes in the middle of recoveries and handovers. It may take
// the majority away, so only the history and the repair are checked.
func (n *nemesis) overlapFaults() {
	n.logf("overlapping faults:")
	for range 12 {
		names := n.pick(len(n.names()), n.names())
		victim, split := n.member(names[0]), 1+n.random.IntN(3)
		switch n.random.IntN(6) {
		case 0:
			n.logf("    heal")
			n.network.Heal()
		case 1:
			n.logf("    drop packets from %v to %v", names[:split], names[split:2*split])
			n.network.Drop(names[:split], names[split:2*split])
		case 2:
			n.logf("    cut %v off from the rest", names[:split])
			n.network.Cut(names[:split], names[split:])
		case 3:
			n.logf("    kill and restart %s", victim.name)
			n.kill(victim.name)
			n.start(victim.name)
		default:
			// Around the lease, so that some resume just before it ends and some after.
			length := shortLease/2 + n.upTo(shortLease/2)
			n.logf("    pause %s for %v", victim.name, length.Round(time.Millisecond))
			victim.pause()
			time.Sleep(length)
			victim.resume()
		}
		time.Sleep(n.upTo(shortLease / 3))
	}
}
