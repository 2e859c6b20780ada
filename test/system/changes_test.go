package system

import (
	"net"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/testnet"
)

// TestChangesUnderFaults takes a cluster with guests through one generation after
// another, under load, and disturbs each change in another way. Every change must
// come into force, every node must lock again, and the history must fit the model.
func TestChangesUnderFaults(t *testing.T) {
	r := &reshaper{hosts: []string{"a", "b", "c", "d", "e", "f", "g"}, guests: []string{"x", "y", "z"}}
	network := testnet.New(t, slices.Concat(r.hosts, r.guests)...)
	r.nemesis = &nemesis{cluster: newCluster(t, raymond.Cluster{Name: "changes", Lease: shortLease, Fanout: 2}), random: seeded(t)}
	r.network, r.secrets, r.durable, r.load = network, [][]byte{newSecret}, true, mixedLoad("job")
	for i, host := range r.hosts {
		r.seeds = append(r.seeds, net.JoinHostPort(network.IP(host), port))
		if i < 4 {
			r.definition.Members = append(r.definition.Members, raymond.Member{Name: host, Addr: r.seeds[i], Voter: i < 3})
		}
	}
	r.startAll()
	r.join(r.seeds, r.guests...)
	r.awaitProgress(r.nodes()...)

	defer r.requireNotLogged("name clash")
	defer r.requireSharing()

	edits := []func(*raymond.Cluster){r.resize, r.replaceVoter, r.changeRoot, r.changeVoterCount, r.changeLease}
	faults := []func(*change){
		r.undisturbed, r.withMemberDead, r.withMemberCutOff, r.withMemberPaused, r.withGuestCutOff,
		r.withLaggingRoot, r.killProposer, r.splitMidway, r.killAllMidway,
	}
	// The first pass is always completed, so that every fault and every edit occurs.
	end := time.Now().Add(*faultsDuration / 2)
	for pass := 0; pass == 0 || time.Now().Before(end); pass++ {
		order := r.random.Perm(len(edits))
		for round, i := range r.random.Perm(len(faults)) {
			ch := r.prepare(edits[order[round%len(edits)]])
			faults[i](ch)
			r.complete(ch)
			if t.Failed() || pass > 0 && time.Now().After(end) {
				return
			}
		}
	}
}

// A reshaper is a nemesis that also changes the cluster. It keeps four to six
// members, of which three or five vote.
type reshaper struct {
	*nemesis
	hosts, guests []string // where members may run, and where guests do
	seeds         []string // the addresses of hosts
}

func (r *reshaper) nodes() []string { return append(r.names(), r.guests...) }

func (r *reshaper) one(names []string) string { return r.pick(1, names)[0] }

// newcomer returns a member for a free host, which may have a state directory from
// an earlier membership.
func (r *reshaper) newcomer(voter bool) raymond.Member {
	host := r.one(without(r.hosts, r.names()...))
	return raymond.Member{Name: host, Addr: r.seeds[slices.Index(r.hosts, host)], Voter: voter}
}

// positions returns, in random order, where the voters or the others are listed.
func (r *reshaper) positions(def *raymond.Cluster, voter bool) []int {
	return slices.DeleteFunc(r.random.Perm(len(def.Members)), func(i int) bool { return def.Members[i].Voter != voter })
}

func (r *reshaper) resize(next *raymond.Cluster) {
	if others := r.positions(next, false); len(next.Members) > 4 && len(others) > 0 {
		next.Members = slices.Delete(next.Members, others[0], others[0]+1)
	} else {
		next.Members = append(next.Members, r.newcomer(false))
	}
}

func (r *reshaper) replaceVoter(next *raymond.Cluster) {
	next.Members[r.positions(next, true)[0]] = r.newcomer(true)
}

func (r *reshaper) changeRoot(next *raymond.Cluster) {
	root := 1 + r.random.IntN(len(next.Members)-1)
	next.Members = slices.Concat(next.Members[root:], next.Members[:root])
}

func (r *reshaper) changeVoterCount(next *raymond.Cluster) {
	voters := r.positions(next, true)
	if len(voters) == 3 {
		if len(next.Members) == 4 {
			next.Members = append(next.Members, r.newcomer(false))
		}
		voters = r.positions(next, false)
	}
	for _, i := range voters[:2] {
		next.Members[i].Voter = !next.Members[i].Voter
	}
}

func (r *reshaper) changeLease(next *raymond.Cluster) {
	if next.Lease == shortLease {
		next.Lease += shortLease / 3
	} else {
		next.Lease = shortLease
	}
}

// A change is one round of the test.
type change struct {
	old                     raymond.Cluster
	staying, added, removed []string

	// A member and a guest each hold a lock throughout, for which a rival waits.
	keepers      []string
	kept, rivals []request
	mayLose      bool // the fault may cost them a majority
}

// bystanders returns the members that a fault may strike without touching a keeper.
func (ch *change) bystanders() []string {
	return without(slices.Concat(ch.staying, ch.removed), ch.keepers...)
}

// prepare draws the next definition. The cluster does not know of it yet.
func (r *reshaper) prepare(edit func(*raymond.Cluster)) *change {
	ch, before, next := &change{old: r.definition}, r.names(), r.nextGeneration()
	edit(&next)
	r.definition = next
	ch.added, ch.removed = without(r.names(), before...), without(before, r.names()...)
	ch.staying = without(before, ch.removed...)
	r.logf("generation %d: %s, with a lease of %v", next.Generation, describe(next), next.Lease)

	ch.keepers = []string{r.one(ch.staying), r.one(r.guests)}
	for _, name := range ch.keepers {
		lock := "kept by " + name
		ch.kept = append(ch.kept, r.member(name).hold(lock))
		// The root is the first that could rebuild a guest's token.
		ch.rivals = append(ch.rivals, r.member(without(before, name)[0]).queueUp(lock))
	}
	for _, name := range ch.removed {
		r.member(name).allowRemoval()
	}
	return ch
}

func describe(def raymond.Cluster) (text string) {
	for _, m := range def.Members {
		text += " " + m.Name
		if m.Voter {
			text += "*"
		}
	}
	return text[1:]
}

func (p *process) allowRemoval() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.seen.removable = true
}

// begin sets the change off, on one node and by the files of any new members.
// Meanwhile one guest makes way for another.
func (r *reshaper) begin(ch *change, proposer string, spare ...string) {
	guest := r.one(without(r.guests, slices.Concat(ch.keepers, spare, []string{proposer})...))
	if r.random.IntN(3) == 0 {
		r.logf("    close guest %s; %s proposes", guest, proposer)
		r.member(guest).close()
	} else {
		r.logf("    kill guest %s; %s proposes", guest, proposer)
		r.kill(guest)
	}
	r.join(r.seeds, guest)
	r.start(ch.added...)
	r.member(proposer).propose(r.definition)
}

// complete ends every fault, and requires the change to come into force everywhere.
func (r *reshaper) complete(ch *change) {
	r.t.Helper()
	r.network.Heal()
	for _, name := range slices.Concat(r.nodes(), ch.removed) {
		switch p := r.member(name); {
		case p.stopped && slices.Contains(r.guests, name):
			r.join(r.seeds, name)
		case p.stopped:
			r.restart(p, slices.Contains(ch.removed, name))
		case p.paused:
			p.resume()
		}
	}
	// A change that was cut short may have had no effect.
	r.awaitVoters(ch.staying[0])
	r.member(ch.staying[0]).reconfigure(r.definition)
	r.awaitGeneration(r.nodes()...)
	for _, name := range ch.removed {
		r.member(name).await("to learn of its removal", func(o *observations) bool { return o.removed })
		r.member(name).close()
	}
	r.awaitProgress(r.nodes()...)

	for i, kept := range ch.kept {
		if !ch.mayLose {
			kept.unlock()
		}
		kept.abandon()
		ch.rivals[i].abandon()
	}
	r.awaitVoters(r.nodes()...)
}

// restart starts a member again with the file that it had, however stale.
func (r *reshaper) restart(p *process, removable bool) {
	latest := r.definition
	r.definition, r.removable = p.file, removable
	r.start(p.name)
	r.definition, r.removable = latest, false
}

// despite requires the change to complete without the victims, which are a minority.
func (r *reshaper) despite(ch *change, victims ...string) {
	r.t.Helper()
	proposer := r.one(without(ch.staying, victims...))
	r.begin(ch, proposer, victims...)
	spared := without(r.nodes(), victims...)
	r.awaitGeneration(spared...)
	r.awaitProgress(spared...)
}

func (r *reshaper) isolate(side ...string) {
	r.logf("    cut %v off from the rest", side)
	r.network.Cut(side, without(slices.Concat(r.hosts, r.guests), side...))
}

func (r *reshaper) undisturbed(ch *change) {
	r.begin(ch, ch.keepers[1])
	r.awaitGeneration(r.nodes()...)
}

func (r *reshaper) withMemberDead(ch *change) {
	victim := r.one(ch.bystanders())
	r.logf("    kill %s inside", victim)
	r.member(victim).hold("job")
	r.kill(victim)
	r.despite(ch, victim)
}

func (r *reshaper) withMemberCutOff(ch *change) { r.withCutOff(ch, r.one(ch.bystanders())) }

func (r *reshaper) withGuestCutOff(ch *change) {
	r.withCutOff(ch, r.one(without(r.guests, ch.keepers...)))
}

func (r *reshaper) withCutOff(ch *change, victim string) {
	doomed := r.member(victim).hold("job")
	r.isolate(victim)
	r.despite(ch, victim)
	r.requireLost(doomed)
	r.heal()
}

func (r *reshaper) withMemberPaused(ch *change) {
	victim := r.one(ch.bystanders())
	r.logf("    pause %s inside", victim)
	doomed := r.member(victim).hold("job")
	doomed.pause()
	r.despite(ch, victim)
	doomed.resume()
	r.requireLost(doomed)
}

// withLaggingRoot lets the old root reach a bare majority of the old voters, and
// nobody else. It may then serve the old generation after others have moved.
func (r *reshaper) withLaggingRoot(ch *change) {
	root, voters := ch.old.Members[0].Name, r.positions(&ch.old, true)
	reached := []string{root}
	for _, i := range voters[:len(voters)/2+1] {
		reached = append(reached, ch.old.Members[i].Name)
	}
	r.logf("    let the root reach only %v", reached)
	r.network.Cut(reached[:1], without(r.hosts, reached...))
	ch.mayLose = true
	r.begin(ch, r.one(without(ch.staying, root)))
	time.Sleep(shortLease + r.upTo(shortLease))
}

// killProposer strikes within the few milliseconds that an agreement takes.
func (r *reshaper) killProposer(ch *change) {
	proposer := r.one(ch.bystanders())
	ch.mayLose = true // a new voter may not vote yet
	r.begin(ch, proposer)
	time.Sleep(r.upTo(5 * time.Millisecond))
	r.logf("    kill %s", proposer)
	r.kill(proposer)
	time.Sleep(r.upTo(shortLease))
}

// midway returns while the change is most likely under way: a paused member's
// lease keeps the old generation from ending.
func (r *reshaper) midway(ch *change) {
	ch.mayLose = true
	paused := r.one(ch.bystanders())
	r.logf("    pause %s", paused)
	r.member(paused).pause()
	r.begin(ch, r.one(without(ch.staying, paused)))
	time.Sleep(r.upTo(shortLease))
}

func (r *reshaper) splitMidway(ch *change) {
	r.midway(ch)
	nodes := slices.Concat(r.nodes(), ch.removed)
	r.isolate(r.pick(len(nodes)/2, nodes)...)
	time.Sleep(shortLease + r.upTo(shortLease))
}

func (r *reshaper) killAllMidway(ch *change) {
	r.midway(ch)
	members := append(r.names(), ch.removed...)
	r.logf("    kill all members")
	r.kill(r.pick(len(members), members)...)
}
