package sim

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A member without a disk forgets everything when it restarts, unless that would break
// what docs/guarantees.md assumes of such members. It then starts with a Memory.

// A Memory is the most that any process on a host has known.
type Memory struct {
	Record  reconfig.Record
	Pledges []*tree.Tree
}

// note adds what a process knows.
func (m *Memory) note(p *Process) {
	r, known := p.Engine.Definitions().Record(), wire.IDOf(m.Record.Current).Generation
	if generation := wire.IDOf(r.Current).Generation; r.Current != nil && (generation > known || generation == known && (r.Next != nil || m.Record.Next == nil)) {
		m.Record = r
	}
	for _, t := range p.Engine.Definitions().Pledges() {
		if !slices.ContainsFunc(m.Pledges, func(other *tree.Tree) bool { return other.Digest() == t.Digest() }) {
			m.Pledges = append(m.Pledges, t)
		}
	}
}

// memoryFor returns what a member must remember as it starts with a file.
func (c *changes) memoryFor(host int, file *tree.Tree) Memory {
	if c.config.Durable || !c.drawn || c.allForget {
		return Memory{}
	}
	memory := c.disks[host].memory
	breaksPledge := func(t *tree.Tree) bool { return t.Digest() != file.Digest() && t.Generation > c.inForce().Generation }
	needed := slices.ContainsFunc(memory.Pledges, breaksPledge) || slices.ContainsFunc(c.definitions, func(t *tree.Tree) bool {
		return c.votes(host, t) && (t.Lease > file.Lease || c.wouldRevive(host, file, t) || c.wouldStartAstray(host, t))
	})
	if !needed {
		return Memory{}
	}
	return memory
}

// wouldRevive reports whether half the voters of a replaced definition would take it for
// the one in force, if one more forgot and had no newer file.
func (c *changes) wouldRevive(host int, file, t *tree.Tree) bool {
	if file.Generation > t.Generation || !c.hasEnded(t) {
		return false
	}
	voters := c.voterHosts(t)
	ignorant := slices.DeleteFunc(slices.Clone(voters), func(voter int) bool { return voter != host && c.keepsOut(voter, t) })
	return 2*len(ignorant) >= len(voters)
}

// keepsOut reports whether a host knows better than to vote under a replaced definition.
func (c *changes) keepsOut(host int, t *tree.Tree) bool {
	p := c.Process(host)
	return c.knowsEnd(host, t) || p != nil && p.file.Generation > t.Generation && (p.Engine.Definitions().Record().Current == nil || p.Engine.View().Abstains())
}

// wouldStartAstray reports whether a definition that could not replace the one in force
// might have a cold start, if one more of its voters forgot.
func (c *changes) wouldStartAstray(host int, t *tree.Tree) bool {
	latest := c.inForce()
	for host := range c.hosts { // a change that is agreed will be in force
		if r := c.known(host); r.Next != nil && r.Next.Generation > latest.Generation {
			latest = r.Next
		}
	}
	if t.Generation == 0 || t.Digest() == latest.Digest() || reconfig.Check(latest, t) == nil {
		return false
	}
	return !slices.ContainsFunc(c.voterHosts(t), func(voter int) bool {
		return voter != host && wire.IDOf(c.known(voter).Current).Generation >= latest.Generation
	})
}
