package lease_test

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
)

// A task is work of the engine's that takes a few round trips. It is tried after
// each event of its process, and logs its result.

// findFloor asks for the fence floor, and fails the story if that is too low.
func (p *process) findFloor() {
	attempt, asked, granted := p.claimant.RenewSoon(), p.now(), p.world.granted
	p.tasks = append(p.tasks, func() bool {
		floor, ok := p.claimant.Voters().Floor(attempt, p.Wall(), p.now()-asked < p.tree.Beat())
		if !ok {
			return false
		}
		p.fences.Observe(floor)
		p.say("find the floor %s", fenceText(floor))
		if floor < granted {
			p.world.fail("the floor is below %s, which has been granted", fenceText(granted))
		}
		return true
	})
}

// grant moves the counter up to a number, and grants the next once that is reserved.
func (p *process) grant(above uint64) {
	p.fences.Observe(above)
	p.tasks = append(p.tasks, func() bool {
		if p.fences.Exhausted() || p.claimant.Deadline(p.self) == 0 {
			return false
		}
		granted := p.fences.Next()
		p.world.granted = max(p.world.granted, granted)
		p.say("grant the fence %s", fenceText(granted))
		return true
	})
}

// takeCensus counts all guests.
func (p *process) takeCensus() error {
	census := p.claimant.TakeCensus(p.now(), nil)
	if census == nil {
		return errors.New("no majority votes")
	}
	p.tasks = append(p.tasks, func() bool {
		if !census.Done() {
			return false
		}
		var names []string
		for _, id := range census.Present() {
			names = append(names, p.world.processes[id-1].name)
		}
		p.say("count %s", cmp.Or(strings.Join(names, ", "), "no guests"))
		return true
	})
	return nil
}

// fenceText writes a fence as the time at which the wall clock reaches it. The
// fourth decimal shows the smallest reservation.
func fenceText(fence uint64) string {
	return fmt.Sprintf("@%.4f", time.Duration(fence-wallStart).Seconds())
}
