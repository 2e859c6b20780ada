package sim

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// followManual changes the definition by the steps of docs/operations.md, in a
// cluster that has at most one mishap. No node that stays may lose a hold.
func (d deploy) followManual() {
	d.gentle, d.Network.Ordered = true, true
	d.startCluster()
	for _, p := range d.Processes() {
		if p.isGuest() || d.chance(0.3) {
			d.holdThroughout(p)
		}
	}
	dead := d.loseVoter()
	if len(dead) > 0 && d.config.Durable && d.lease == tree.DefaultLease && d.chance(0.5) {
		d.applyWithFailedDisk(dead)
		return
	}
	for again := true; again && d.Err() == nil; again = d.chance(0.4) {
		d.apply(d.drawWithout(dead), dead)
	}
}

// holdThroughout has a process hold a lock of its own until the run settles.
func (d deploy) holdThroughout(p *Process) {
	p.Begin("own "+p.String(), calls.Lock, func(call *Call) {
		var check func()
		check = func() {
			if d.calm || call.Lost {
				call.End()
			} else {
				p.After(d.lease/4, check)
			}
		}
		check()
	})
}

// loseVoter may kill a voter that the cluster can spare. It returns the dead hosts.
func (d deploy) loseVoter() (dead []int) {
	voters := d.changes.voterHosts(d.tree)
	if len(voters) < 3 || d.chance(0.5) {
		return nil
	}
	host := voters[d.Rand.IntN(len(voters))]
	d.Process(host).Crash()
	d.RunFor(2 * d.lease)
	return []int{host}
}

// drawWithout returns a next definition whose voters have a majority without some hosts.
func (d deploy) drawWithout(dead []int) *tree.Tree {
	for {
		next := d.changes.draw(d.changes.inForce())
		alive := slices.DeleteFunc(d.changes.voterHosts(next), func(host int) bool { return slices.Contains(dead, host) })
		if len(alive) >= next.Majority() {
			return next
		}
		d.changes.discardLast()
	}
}

// apply starts the new members, proposes, and stops each removed member at the first
// moment that the manual allows. A node may miss some frames meanwhile.
func (d deploy) apply(next *tree.Tree, dead []int) {
	old := d.changes.inForce()
	healthy := len(dead) == 0 && next.Lease == old.Lease && !slices.ContainsFunc(old.Seats, func(s tree.Seat) bool { return next.Index(s.Name) == tree.None })
	for _, seat := range next.Seats {
		if host := d.hostOf[seat.Name]; d.Process(host) == nil && !slices.Contains(dead, host) {
			d.restart(host, next)
			healthy = false // it may have yet to find the cluster
		}
	}
	for _, host := range d.changes.voterHosts(next) {
		if p := d.Process(host); p != nil && p.Clock() < next.Lease { // it is still silent
			healthy = false
		}
	}
	running := slices.DeleteFunc(d.Processes(), func(p *Process) bool { return !runs(p, old) })
	proposer := running[d.Rand.IntN(len(running))]
	proposal := proposer.Propose(next)
	blip := d.chance(0.7)
	var agreedAt time.Duration
	applied := func() bool {
		if agreedAt == 0 && d.changes.hasEnded(old) {
			agreedAt = d.now
			if blip {
				d.blip(old, next)
			}
		}
		d.stopRemoved(next, func(p *Process) bool { return p.Engine.Refusal() != nil })
		if proposer.dead {
			return d.all(func(p *Process) bool { return runs(p, next) })
		}
		return proposal.Done && (proposer.Engine.View().Table().Serving() || proposer.Engine.Refusal() != nil)
	}
	if !d.RunUntil(6*d.longestLease, applied) || proposal.Err != nil {
		d.Failf("%w: the change does not complete (%v): %s", ErrProgress, proposal.Err, d.problems())
	}
	limit := 40*(d.Network.Latency+d.Network.Jitter) + 100*time.Millisecond
	if took := d.now - agreedAt; healthy && !blip && took > limit {
		d.Failf("%w: a healthy change takes %v, and not a few round trips", ErrProgress, took)
	}
	d.stopRemoved(next, func(*Process) bool { return true })
	for _, host := range dead {
		if next.Index(d.hosts[host]) == tree.None {
			d.changes.files[host] = nil
		}
	}
	d.requireReady()
	if blip { // it may not be over
		d.RunFor(old.Lease / 4)
	}
}

// blip loses what one node sends or is sent, for a moment during a change.
func (d deploy) blip(old, next *tree.Tree) {
	host, inbound := d.Rand.IntN(len(d.hosts)), d.chance(0.5)
	if leaving := slices.DeleteFunc(d.changes.voterHosts(old), func(h int) bool { return d.changes.votes(h, next) }); len(leaving) > 0 && d.chance(0.5) {
		host = leaving[0]
	}
	d.After(d.Between(0, 6*(d.Network.Latency+d.Network.Jitter)+5*time.Millisecond), func() {
		for other := range d.hosts {
			if inbound {
				d.Cut(other, host)
			} else {
				d.Cut(host, other)
			}
		}
		d.After(d.Between(0, min(old.Lease, next.Lease)/10), d.Heal)
	})
}

// stopRemoved stops for good the members that a definition leaves out, if they may be.
func (d deploy) stopRemoved(next *tree.Tree, may func(*Process) bool) {
	for host := range d.memberHosts() {
		if p := d.Process(host); p != nil && next.Index(p.name) == tree.None && may(p) {
			d.changes.files[host] = nil
			p.Kill()
		}
	}
}

// applyWithFailedDisk proposes a change that too few voters can store. The cluster
// must go on under one definition or the other, and still seat a newcomer.
func (d deploy) applyWithFailedDisk(dead []int) {
	alive := slices.DeleteFunc(d.changes.voterHosts(d.tree), func(host int) bool { return slices.Contains(dead, host) })
	disk := d.Disk(alive[0])
	disk.Full = true
	next := d.drawWithout(dead)
	d.startNewcomers(next)
	d.propose(d.Process(alive[1]), next)
	d.RunFor(2 * d.longestLease)
	guest := d.memberHosts()
	d.Process(guest).Close()
	d.RunFor(0)
	call := d.spawn(guest).Begin("fresh", calls.Lock, (*Call).End)
	if !d.RunUntil(3*d.longestLease, func() bool { return call.Outcome == calls.Entered }) {
		d.Failf("%w: one voter is dead and one disk has failed, and a newcomer gets no lock: %s", ErrProgress, d.problems())
	}
	disk.Full = false
}
