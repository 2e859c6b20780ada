package raymondcron_test

import (
	"testing"
	"time"

	"github.com/go-co-op/gocron/v2"
)

// These tests pin what the manual warns of.

func TestUnnamedJobsOfOneFunctionShareALock(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		unnamed, named := &journal{epoch: f.epoch}, &journal{epoch: f.epoch}
		scheduler := newScheduler(t, gocron.WithDistributedLocker(newLocker(t, f.Node(0), minHold)))
		for _, name := range []string{"a", "b", "c"} {
			f.everyTick(scheduler, 0, unnamed.note)
			f.everyTick(scheduler, 0, named.note, gocron.WithName(name))
		}
		scheduler.Start()
		f.passTick(1)
		unnamed.want(t, period)
		named.want(t, period, period, period)
	})
}

func TestALimitOfOneRunIsOneInEachProcess(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		runs := &journal{epoch: f.epoch}
		for node := range nodes {
			scheduler := newScheduler(t, gocron.WithDistributedLocker(newLocker(t, f.Node(node), minHold)))
			f.everyTick(scheduler, time.Duration(node)*skew, runs.note, gocron.WithName("job"), gocron.WithLimitedRuns(1))
			scheduler.Start()
		}
		f.passTick(nodes + 1)
		runs.want(t, period, 2*period, 3*period)
	})
}
