package sim

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// changes is the operator of a chaos: it knows every definition that was ever
// written, and which file lies on each host.
type changes struct {
	*World
	drawn       bool
	rivalHalves bool // voters remember enough that two files may keep one half of them each
	allForget   bool // every process has ended, so members without a disk may forget all
	definitions []*tree.Tree
	files       []*tree.Tree // by host; nil until a definition lists it
}

func (c *changes) init(w *World) {
	c.World, c.definitions, c.files = w, []*tree.Tree{w.tree}, make([]*tree.Tree, w.memberHosts())
	for member := range w.tree.Len() {
		c.files[member] = w.tree
	}
}

// known returns what a host knows: its process, or else the last one that ran there.
func (c *changes) known(host int) reconfig.Record {
	if p := c.Process(host); p != nil {
		return p.Engine.Definitions().Record()
	}
	return c.disks[host].memory.Record
}

// inForce returns the latest definition that has opened.
func (c *changes) inForce() *tree.Tree {
	latest := c.tree
	for host := range c.hosts {
		if current := c.known(host).Current; current != nil && current.Generation > latest.Generation {
			latest = current
		}
	}
	return latest
}

// knowsEnd reports whether a host knows that a definition is being replaced, or has been.
func (c *changes) knowsEnd(host int, t *tree.Tree) bool {
	r := c.known(host)
	return r.Current != nil && (r.Current.Generation > t.Generation || r.Current.Digest() == t.Digest() && r.Next != nil)
}

func (c *changes) hasEnded(t *tree.Tree) bool {
	for host := range c.hosts {
		if c.knowsEnd(host, t) {
			return true
		}
	}
	return false
}

func (c *changes) voterHosts(t *tree.Tree) (hosts []int) {
	for _, voter := range t.Voters() {
		hosts = append(hosts, c.hostOf[t.Name(voter)])
	}
	return hosts
}

func (c *changes) votes(host int, t *tree.Tree) bool {
	return t.VoterIndex(t.Index(c.hosts[host])) != tree.None
}

func (c *changes) everVotes(host int) bool {
	return slices.ContainsFunc(c.definitions, func(t *tree.Tree) bool { return c.votes(host, t) })
}

// canSpare reports whether every definition has a majority without some hosts.
func (c *changes) canSpare(dead []string) bool {
	return !slices.ContainsFunc(c.definitions, func(t *tree.Tree) bool {
		alive := slices.DeleteFunc(c.voterHosts(t), func(host int) bool { return slices.Contains(dead, c.hosts[host]) })
		return len(alive) < t.Majority()
	})
}

// fileFor returns the definition that a member starts with. It is often stale.
func (c *changes) fileFor(host int) *tree.Tree {
	if latest := c.inForce(); latest.Generation > c.files[host].Generation && latest.Index(c.hosts[host]) != tree.None && c.chance(0.5) {
		c.files[host] = latest
	}
	return c.files[host]
}

// draw returns a definition that may replace another, and is often unlike it.
func (c *changes) draw(old *tree.Tree) *tree.Tree {
	for {
		spec := tree.Spec{Generation: old.Generation + 1 + c.Rand.Uint64N(5)/4, Lease: old.Lease}
		if c.chance(0.3) {
			spec.Lease = max(c.tree.Lease*time.Duration([]int{1, 2, 4, 6, 8, 10}[c.Rand.IntN(6)])/4, tree.MinLease)
		}
		for _, host := range c.Rand.Perm(c.memberHosts()) {
			name := c.hosts[host]
			seat := old.Index(name)
			if listed := seat != tree.None; listed == c.chance(0.25) {
				continue
			}
			m := tree.Member{Name: name, Voter: (seat != tree.None && old.Seats[seat].Voter) != c.chance(0.3) && len(c.running[host]) < 2}
			if len(spec.Members) > 0 {
				m.Parent = spec.Members[c.Rand.IntN(len(spec.Members))].Name
			}
			spec.Members = append(spec.Members, m)
		}
		next, err := tree.New(spec)
		if err == nil && slices.ContainsFunc(spec.Members, func(m tree.Member) bool { return m.Voter }) && c.mayFollow(old, next) {
			c.definitions = append(c.definitions, next)
			return next
		}
	}
}

// mayFollow reports whether a definition keeps half of old's voters. If they may forget,
// it must also share one of them with each rival, or both could have a cold start.
func (c *changes) mayFollow(old, next *tree.Tree) bool {
	return reconfig.Check(old, next) == nil && !slices.ContainsFunc(c.definitions, func(rival *tree.Tree) bool {
		isRival := !c.rivalHalves && rival.Generation > old.Generation && reconfig.Check(old, rival) == nil
		return isRival && !slices.ContainsFunc(c.voterHosts(old), func(host int) bool { return c.votes(host, rival) && c.votes(host, next) })
	})
}

// drawEdit is draw, but half the time it only hands one voter's vote to a new member.
func (c *changes) drawEdit(old *tree.Tree) *tree.Tree {
	spec, newcomer := old.Spec(), c.config.Spares[0]
	if len(old.Voters()) == 1 || old.Index(newcomer) != tree.None || c.chance(0.5) {
		return c.draw(old)
	}
	spec.Generation, spec.Members = old.Generation+1, append(slices.Clone(spec.Members), tree.Member{Name: newcomer, Voter: true})
	spec.Members[old.Voters()[c.Rand.IntN(len(old.Voters()))]].Voter = false
	next, err := tree.New(spec)
	if err != nil || !c.mayFollow(old, next) {
		return c.draw(old)
	}
	c.definitions = append(c.definitions, next)
	return next
}

// discardLast takes back the definition that was drawn last, which nobody has seen.
func (c *changes) discardLast() { c.definitions = c.definitions[:len(c.definitions)-1] }

// change sets off a change of definition, or two rival ones.
func (c *chaos) change() {
	for again := true; again; again = c.chance(0.25) {
		next := c.changes.draw(c.changes.inForce())
		for _, seat := range next.Seats {
			if host := c.hostOf[seat.Name]; c.changes.files[host] == nil && c.changes.mayJoin(next) {
				c.changes.files[host] = next
				c.revive(host)
			}
		}
		host := c.Rand.IntN(len(c.hosts))
		p := c.Process(host)
		switch {
		case p == nil:
		case !c.gentle && host < c.memberHosts() && next.Index(p.name) != tree.None && c.chance(0.25): // a rolling deploy begins
			c.changes.files[host] = next
			c.shutDown(host)
		default:
			c.propose(p, next)
		}
	}
}

// propose has a process work for a definition, until its caller loses patience.
func (c *chaos) propose(p *Process, next *tree.Tree) {
	p.After(0, func() {
		proposal := p.Propose(next)
		p.After(c.Between(0, 8*c.lease), func() {
			p.Engine.Withdraw(p.Clock(), proposal)
			p.settle()
		})
	})
}

// mayJoin reports whether a new member can start without all the voters of its
// definition being new, which would be a cold start beside a running cluster.
func (c *changes) mayJoin(next *tree.Tree) bool {
	return slices.ContainsFunc(c.voterHosts(next), func(voter int) bool { return c.known(voter).Current != nil })
}

// settleChanges requires that every change completes or has no effect. The operator
// only does what the nodes' messages ask: it starts the members that a cold start or
// two agreed rivals wait for, and replaces files that lead a member nowhere.
func (c *chaos) settleChanges() {
	agreed := func() bool {
		latest := c.changes.inForce()
		return !slices.ContainsFunc(c.Processes(), func(p *Process) bool {
			r := p.Engine.Definitions().Record()
			return (p.isGuest() || latest.Index(p.name) != tree.None) && (r.Next != nil || r.Current == nil || r.Current.Digest() != latest.Digest())
		})
	}
	for tries := 0; tries < 4 && c.Err() == nil; tries++ {
		c.RunUntil(10*c.longestLease, agreed)
		if agreed() && c.RunUntil(12*c.longestLease, c.served) && agreed() {
			return
		}
		c.helpChanges()
	}
	c.Failf("%w: the nodes do not agree on a definition: %s", ErrProgress, c.problems())
}

func (c *chaos) helpChanges() {
	c.tracef("the operator helps")
	latest := c.changes.inForce()
	var nexts []uint64
	for host := range c.hosts {
		if r := c.changes.known(host); r.Next != nil && r.Current.Digest() == latest.Digest() {
			nexts = append(nexts, r.Next.Digest())
		}
	}
	slices.Sort(nexts)
	needsAll := len(slices.Compact(nexts)) > 1
	for _, seat := range latest.Seats {
		host := c.hostOf[seat.Name]
		if p := c.Process(host); p != nil && (!runs(p, latest) || p.Engine.View().Abstains()) {
			needsAll = true
			if c.changes.files[host].Digest() != latest.Digest() {
				c.changes.files[host] = latest
				p.Crash()
			}
		}
	}
	for _, p := range c.Processes() {
		for _, pledged := range p.Engine.Definitions().Pledges() {
			c.replaceRivalFiles(pledged)
		}
	}
	for host := range c.hosts {
		if needsAll {
			c.revive(host)
		}
	}
}

// replaceRivalFiles restarts with a pledged definition those of its voters whose file keeps
// them from backing it: a rival of that one, or of the one in force if they have found no cluster.
func (c *chaos) replaceRivalFiles(t *tree.Tree) {
	latest := c.changes.inForce()
	for _, host := range c.changes.voterHosts(t) {
		p := c.Process(host)
		if p == nil {
			continue
		}
		rivalsPledge := p.file.Generation == t.Generation && p.file.Digest() != t.Digest()
		rivalsLatest := p.file.Generation == latest.Generation && p.Engine.Definitions().Record().Current == nil
		if rivalsPledge || rivalsLatest {
			p.Crash()
			c.changes.files[host] = t
			c.spawnWith(host, t)
		}
	}
}
