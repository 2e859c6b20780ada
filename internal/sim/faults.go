package sim

import "time"

// fault does one random harm, to a holder more often than to others.
func (c *chaos) fault() {
	member := c.Rand.IntN(len(c.hosts))
	if h := c.judge.byName[c.workload.favourite(c.locks)]; h != nil && len(h.holds) > 0 && c.chance(0.4) {
		member = h.holds[0].Process.Member
	}
	faults := []func(member int){
		c.crash, c.crash, c.crashWithNeighbours, c.crashVoters, c.shutDown, c.pause, c.pause,
		c.partition, c.isolate, c.cutAtRandom, c.stall, c.stall, c.stepWall, c.duplicate,
	}
	if c.changes.drawn && (c.gentle || c.chance(0.35)) {
		c.change()
		// A change takes a few round trips, and faults should meet each of its steps.
		c.RunFor(c.Between(0, 12*(c.Network.Latency+c.Network.Jitter)+5*time.Millisecond))
	}
	if c.gentle {
		if member >= c.memberHosts() {
			c.shutDown(member)
		}
		return
	}
	faults[c.Rand.IntN(len(faults))](member)
}

// outage returns a time that is as often very short as it is near a lease.
func (c *chaos) outage() time.Duration {
	return c.Between(time.Millisecond, []time.Duration{c.lease / 20, c.lease, 2 * c.lease}[c.Rand.IntN(3)])
}

func (c *chaos) mayEnd(member int) bool {
	return c.Process(member) != nil && (!c.steadyVoters || !c.changes.everVotes(member))
}

func (c *chaos) crash(member int) {
	if c.mayEnd(member) {
		c.Process(member).Crash()
		c.restartLater(member)
	}
}

func (c *chaos) shutDown(member int) {
	if c.mayEnd(member) && !c.Process(member).paused {
		c.Process(member).Close()
		c.RunFor(0)
		c.restartLater(member)
	}
}

func (c *chaos) restartLater(member int) {
	if !c.tree.NoFailover && c.chance(0.15) {
		return
	}
	c.After(c.outage(), func() {
		c.revive(member)
		if c.chance(0.15) { // again, while it recovers
			c.After(c.Between(0, c.lease/10), func() {
				if !c.calm && !c.gentle {
					c.crash(member)
				}
			})
		}
	})
}

func (c *chaos) crashWithNeighbours(member int) {
	c.crash(member)
	neighbours := []int{c.tree.Root()}
	if c.tree.Has(member) {
		neighbours = c.tree.Neighbours(member)
	}
	for _, neighbour := range neighbours {
		if c.chance(0.6) {
			c.crash(neighbour)
		}
	}
}

// crashVoters, with NoFailover, crashes the whole cluster.
func (c *chaos) crashVoters(spared int) {
	for member := range c.hosts {
		if c.tree.NoFailover || member != spared && c.changes.everVotes(member) {
			c.crash(member)
		}
	}
}

func (c *chaos) pause(member int) {
	if p := c.Process(member); p != nil {
		p.Pause(c.outage())
	}
}

// cutWhere cuts each direction between members for which cut is true.
func (c *chaos) cutWhere(cut func(from, to int) bool) {
	for from := range c.hosts {
		for to := range c.hosts {
			if from != to && cut(from, to) {
				c.Cut(from, to)
			}
		}
	}
	c.After(c.Between(0, 3*c.lease), c.Heal)
}

func (c *chaos) partition(int) {
	sides, oneWay := c.Rand.Uint64(), c.chance(0.3)
	c.cutWhere(func(from, to int) bool { return sides>>from&1 > sides>>to&1 || !oneWay && sides>>from&1 < sides>>to&1 })
}

func (c *chaos) isolate(member int) {
	mute, deaf := c.chance(0.7), c.chance(0.7)
	c.cutWhere(func(from, to int) bool { return mute && from == member || deaf && to == member })
}

func (c *chaos) cutAtRandom(int) { c.cutWhere(func(int, int) bool { return c.chance(0.25) }) }

// stall delays what a member hears or says, and may then cut it off or crash it,
// so that old frames meet a new state of affairs.
func (c *chaos) stall(member int) {
	d, inbound := c.Between(0, c.lease), c.chance(0.5)
	for other := range c.hosts {
		switch {
		case other == member || c.chance(0.2):
		case inbound:
			c.Stall(other, member, d)
		default:
			c.Stall(member, other, d)
		}
	}
	c.RunFor(c.Between(0, d))
	if c.chance(0.4) {
		c.isolate(member)
	} else if c.chance(0.5) {
		c.crash(member)
	}
}

func (c *chaos) stepWall(member int) {
	if p := c.Process(member); p != nil {
		p.WallError = c.wallError()
	}
}

// duplicate runs a name twice where the contract allows it: that of a non-voter.
func (c *chaos) duplicate(member int) {
	if !c.tree.NoFailover && member < c.memberHosts() && !c.changes.everVotes(member) && len(c.running[member]) == 1 {
		c.spawn(member)
	}
}
