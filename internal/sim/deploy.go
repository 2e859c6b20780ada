package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A deploy is one random run in which a new cluster file is brought in. It has the
// clients and the ending of a chaos, and always has guests.
type deploy struct{ *chaos }

// Deploy brings new definitions into a random cluster, in a way drawn from seed. It
// returns the first broken promise.
func Deploy(seed uint64, trace io.Writer) error {
	r := rand.New(rand.NewPCG(seed, 3))
	spec := tree.Spec{Generation: r.Uint64N(3) / 2 * 4, Lease: []time.Duration{tree.MinLease, time.Second, time.Second, tree.DefaultLease}[r.IntN(4)]}
	voters := []int{1, 2, 3, 3, 3, 3, 3, 4, 5}[r.IntN(9)]
	for i, member := range r.Perm(voters + r.IntN(2)) {
		spec.Members = append(spec.Members, tree.Member{Name: fmt.Sprint("n", i), Voter: member < voters})
	}
	t, err := tree.New(spec)
	if err != nil {
		return err
	}
	d := deploy{&chaos{lease: t.Lease, locks: []string{"x"}, clients: make(map[*Process]int)}}
	d.World = New(Config{
		Tree: t, Seed: seed, Trace: trace, Spares: []string{"s0", "s1"}, Guests: 1 + r.IntN(2), IdleTime: t.Lease, ShortTerms: drawShortTerms(seed, t.Lease), Durable: r.IntN(3) > 0,
	})
	d.changes.init(d.World)
	d.changes.rivalHalves = d.config.Durable
	d.changes.drawn, d.judge.onLoss, d.Tap = true, d.judgeLoss, d.watchForStorms
	d.workload = workload{verbs: []calls.Verb{calls.Lock, calls.Lock, calls.Read}, goroutines: 1}
	d.Network = Network{Latency: d.Between(0, 2*time.Millisecond), Jitter: d.Between(0, time.Millisecond)}
	d.tracef("%+v durable=%t %+v", t.Definition, d.config.Durable, d.Network)

	plots := []func(){d.rollOut, d.rollOut, d.rollOut, d.compete, d.followManual, d.followManual, d.followManual, d.restartAll}
	plots[r.IntN(len(plots))]()
	d.settle()
	return d.Err()
}

// startCluster starts every member and guest, and waits until they serve.
func (d deploy) startCluster() {
	for host := range d.hosts {
		d.After(d.Between(0, d.lease/4), func() { d.revive(host) })
	}
	d.watchHealth()
	d.RunFor(d.lease / 4)
	d.requireReady()
	d.RunFor(d.Between(0, d.lease/2))
}

func (d deploy) requireReady() {
	if !d.RunUntil(4*d.longestLease, func() bool { return d.all(func(p *Process) bool { return p.Engine.View().Ready() }) }) {
		d.Failf("%w: the nodes are not ready: %s", ErrProgress, d.problems())
	}
}

// restart ends a member's process, if it has one, and starts it with a file.
func (d deploy) restart(host int, file *tree.Tree) {
	if p := d.Process(host); p != nil && d.chance(0.5) {
		p.Crash()
	} else if p != nil {
		p.Close()
		d.RunFor(0)
	}
	d.changes.files[host] = file
	d.spawnWith(host, file)
}

// rollOut restarts members with old and new files in any order, while partitions shift.
func (d deploy) rollOut() {
	d.wildWalls, d.judge.forgetful = d.config.Durable, !d.config.Durable
	d.startCluster()
	old := d.tree
	next := d.changes.drawEdit(old)
	give := func(host int, file *tree.Tree) {
		if file.Index(d.hosts[host]) != tree.None {
			d.restart(host, file)
		}
	}
	giveVoters := func() {
		for _, host := range d.changes.voterHosts(next) {
			give(host, next)
			d.RunFor(d.Between(0, d.lease/8))
		}
	}
	strandOthers := func() {
		d.split(func(host int) bool { return d.changes.votes(host, next) })
		giveVoters()
		d.RunFor(d.Between(0, next.Lease))
		d.split(func(host int) bool { return d.changes.votes(host, next) && d.chance(0.6) })
		d.RunFor(max(old.Lease, next.Lease))
	}
	steps := []func(){
		func() { give(d.Rand.IntN(d.memberHosts()), next) },
		func() { give(d.Rand.IntN(d.memberHosts()), next) },
		func() { give(d.Rand.IntN(d.memberHosts()), old) },
		func() { old = d.changes.inForce(); next = d.changes.draw(old) },
		func() { d.proposeAnywhere(next) },
		giveVoters, strandOthers, d.Heal,
	}
	if d.chance(0.6) {
		strandOthers()
	}
	for range d.Rand.IntN(5) {
		steps[d.Rand.IntN(len(steps))]()
		for d.RunFor(d.outage()); d.chance(0.55); d.RunFor(d.outage()) {
			d.split(func(int) bool { return d.chance(0.5) })
		}
	}
}

// split replaces any partition by one between the hosts that are chosen and the rest.
func (d deploy) split(chosen func(host int) bool) {
	d.Heal()
	sides := make([]bool, len(d.hosts))
	for host := range sides {
		sides[host] = chosen(host)
	}
	for from := range sides {
		for to := range sides {
			if sides[from] != sides[to] {
				d.Cut(from, to)
			}
		}
	}
}

func (d deploy) proposeAnywhere(next *tree.Tree) {
	if p := d.Process(d.Rand.IntN(len(d.hosts))); p != nil {
		d.propose(p, next)
	}
}

// compete proposes rival changes on a bad network. Voters with disks restart meanwhile.
func (d deploy) compete() {
	d.startCluster()
	d.Network.Loss, d.Network.Repeat, d.Network.Straggle = d.Rand.Float64()/3, d.Rand.Float64()/5, d.Rand.Float64()/5
	// Rivals meet only if the news of an agreement travels more slowly than ballots do.
	decoder := wire.NewDecoder(d.tree)
	d.Hinder = func(_, _ int, frame []byte) time.Duration {
		if f, err := decoder.Decode(frame); err == nil && f.Kind == wire.KindReport && !d.calm {
			return d.Between(d.lease/8, d.lease/2)
		}
		return 0
	}
	for range 2 + d.Rand.IntN(4) {
		next := d.changes.draw(d.changes.inForce())
		d.startNewcomers(next)
		d.proposeAnywhere(next)
		d.RunFor(d.Between(0, 6*(d.Network.Latency+d.Network.Jitter)+10*time.Millisecond))
		if host := d.Rand.IntN(d.tree.Len()); d.config.Durable && d.chance(0.5) {
			d.restart(host, d.changes.files[host])
		}
	}
	d.RunFor(2 * d.lease)
}

// startNewcomers gives a file to the members that have none, and starts them.
func (d deploy) startNewcomers(next *tree.Tree) {
	for _, seat := range next.Seats {
		if host := d.hostOf[seat.Name]; d.changes.files[host] == nil {
			d.restart(host, next)
		}
	}
}

// restartAll stops the whole cluster, and starts it when only some have the new file.
// It must serve with no help.
func (d deploy) restartAll() {
	d.startCluster()
	next := d.changes.draw(d.tree)
	if d.chance(0.5) {
		d.apply(next, nil)
	}
	// Half of the voters cannot outvote a definition that they have stored.
	needsOldVoters := d.config.Durable && !d.changes.hasEnded(d.tree)
	for _, p := range d.Processes() {
		p.Crash()
	}
	d.RunFor(d.longestLease)
	d.changes.allForget = true
	first := next.Name(next.Voters()[0])
	for _, member := range d.Rand.Perm(next.Len()) {
		name, file := next.Name(member), next
		if name != first && d.tree.Index(name) != tree.None && d.chance(0.5) {
			file = d.tree
		}
		d.restart(d.hostOf[name], file)
		d.RunFor(d.Between(0, d.lease/4))
	}
	for _, host := range d.changes.voterHosts(d.tree) {
		if needsOldVoters {
			d.revive(host)
		}
	}
	d.RunFor(2 * d.longestLease)
	settled := func() bool {
		return d.all(func(p *Process) bool { return p.Engine.View().Ready() && runs(p, next) })
	}
	if !d.RunUntil(8*d.longestLease, settled) {
		d.Failf("%w: all members run, and they do not settle on the newer file: %s", ErrProgress, d.problems())
	}
}

// runs reports whether a definition is in force at a process.
func runs(p *Process, t *tree.Tree) bool {
	current := p.Engine.Definitions().Record().Current
	return current != nil && current.Digest() == t.Digest()
}
