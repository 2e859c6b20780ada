package raymondcron_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-co-op/gocron/v2"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondcron"
	"github.com/raymond/raymond/raymondtest"
)

const (
	nodes   = 3
	period  = 10 * time.Second
	minHold = 2 * time.Second
	skew    = 300 * time.Millisecond // from one scheduler to the next
)

// A record is one run of the job.
type record struct {
	tick, node int
	fence      uint64
}

// A fleet is a real scheduler on each node, in fake time. The job falls due once
// a period, which is called a tick, and later on each scheduler than on the last.
type fleet struct {
	*raymondtest.Cluster
	t     *testing.T
	epoch time.Time

	mu      sync.Mutex
	records []record
}

func withFleet(t *testing.T, f func(*testing.T, *fleet)) {
	synctest.Test(t, func(t *testing.T) {
		cluster := raymondtest.Start(t, nodes)
		f(t, &fleet{Cluster: cluster, t: t, epoch: time.Now()})
	})
}

func (f *fleet) schedule(node int, sharing gocron.SchedulerOption, job func() (fence uint64)) {
	scheduler, err := gocron.NewScheduler(sharing)
	must(f.t, err)
	task := gocron.NewTask(func() {
		tick, fence := int(time.Since(f.epoch)/period), job()
		f.mu.Lock()
		defer f.mu.Unlock()
		f.records = append(f.records, record{tick, node, fence})
	})
	first := f.epoch.Add(period + time.Duration(node)*skew)
	_, err = scheduler.NewJob(gocron.DurationJob(period), task, gocron.WithName("job"), gocron.WithStartAt(gocron.WithStartDateTime(first)))
	must(f.t, err)
	scheduler.Start()
	f.t.Cleanup(func() { must(f.t, scheduler.Shutdown()) })
}

func (f *fleet) useLockers(minHold, work time.Duration) {
	for node := range nodes {
		locker := newLocker(f.t, f.Node(node), minHold)
		f.schedule(node, gocron.WithDistributedLocker(locker), func() uint64 {
			time.Sleep(work)
			_, fence := locker.Hold("job")
			return fence
		})
	}
}

// passTick sleeps until half a period after the tick.
func (f *fleet) passTick(tick int) {
	time.Sleep(time.Until(f.epoch.Add(time.Duration(tick)*period + period/2)))
}

// wantRuns checks at which ticks and on which nodes the job has run.
func (f *fleet) wantRuns(ticks, onNodes []int) {
	f.t.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	var gotTicks, gotNodes []int
	for i, r := range f.records {
		gotTicks, gotNodes = append(gotTicks, r.tick), append(gotNodes, r.node)
		if r.fence == 0 || i > 0 && r.node != f.records[i-1].node && r.fence <= f.records[i-1].fence {
			f.t.Errorf("the fences do not rise: %v", f.records)
		}
	}
	if !slices.Equal(gotTicks, ticks) || !slices.Equal(gotNodes, onNodes) {
		f.t.Errorf("ran at ticks %v on nodes %v, want %v on %v", gotTicks, gotNodes, ticks, onNodes)
	}
}

func newLocker(t *testing.T, node *raymond.Node, minHold time.Duration) *raymondcron.Locker {
	locker, err := raymondcron.NewLocker(node, minHold)
	must(t, err)
	t.Cleanup(locker.Release)
	return locker
}

func must(t *testing.T, err error) {
	t.Helper()
	wantError(t, err, nil)
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

func TestALockerRunsAShortJobOnceATickThroughACrash(t *testing.T) {
	withFleet(t, func(_ *testing.T, f *fleet) {
		f.useLockers(minHold, 0)
		f.passTick(2)
		f.Crash(0)
		f.passTick(4)
		f.wantRuns([]int{1, 2, 3, 4}, []int{0, 0, 1, 1})
	})
}

func TestAMinimumHoldBelowTheSkewRunsAShortJobEverywhere(t *testing.T) {
	withFleet(t, func(_ *testing.T, f *fleet) {
		f.useLockers(skew/2, 0)
		f.passTick(1)
		f.wantRuns([]int{1, 1, 1}, []int{0, 1, 2})
	})
}

func TestALongJobKeepsItsLockPastTheNextTick(t *testing.T) {
	withFleet(t, func(_ *testing.T, f *fleet) {
		f.useLockers(minHold, period+period/4)
		f.passTick(4)
		f.wantRuns([]int{1, 3}, []int{0, 0})
	})
}

func TestASchedulerThatWasCutOffDoesNotRepeatTheRun(t *testing.T) {
	withFleet(t, func(_ *testing.T, f *fleet) {
		f.useLockers(minHold, 0)
		f.Partition(2)
		f.passTick(1)
		f.Heal()
		f.passTick(2)
		f.wantRuns([]int{1, 2}, []int{0, 0})
	})
}

func TestAJobLearnsThatItsLockIsLost(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		locker := newLocker(t, f.Node(1), minHold)
		lock, err := locker.Lock(t.Context(), "job")
		must(t, err)
		hold, _ := locker.Hold("job")
		f.Partition(1)
		<-hold.Done()
		wantError(t, context.Cause(hold), raymond.ErrLost)
		wantError(t, lock.Unlock(t.Context()), raymond.ErrLost)
	})
}

func TestReleaseFreesOnlyJobsThatHaveEnded(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		ctx, here, there := t.Context(), newLocker(t, f.Node(1), time.Hour), newLocker(t, f.Node(2), time.Hour)
		ended, err := here.Lock(ctx, "ended")
		must(t, err)
		must(t, ended.Unlock(ctx))
		wantError(t, ended.Unlock(ctx), raymond.ErrNotHeld)
		_, err = here.Lock(ctx, "running")
		must(t, err)
		_, err = there.Lock(ctx, "ended")
		wantError(t, err, raymondcron.ErrTaken)

		here.Release()
		_, err = there.Lock(ctx, "ended")
		must(t, err)
		_, err = there.Lock(ctx, "running")
		wantError(t, err, raymondcron.ErrTaken)
		if hold, fence := here.Hold("ended"); hold.Err() == nil || fence != 0 {
			t.Errorf("a released job has the fence %d and the error %v", fence, hold.Err())
		}
	})
}

func TestAnElectorRunsJobsOnOneLeaderAtATime(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		var electors []*raymondcron.Elector
		for node := range nodes {
			elector, err := raymondcron.NewElector(f.Node(node), "leader")
			must(t, err)
			t.Cleanup(elector.Close)
			electors = append(electors, elector)
			synctest.Wait() // they queue in this order
			f.schedule(node, gocron.WithDistributedElector(elector), func() uint64 {
				_, fence := elector.Hold()
				return fence
			})
		}
		f.passTick(2)
		electors[0].Close()
		f.passTick(3)
		f.Partition(1)
		f.passTick(4)
		f.Heal()
		f.passTick(5)
		wantError(t, electors[1].IsLeader(t.Context()), raymondcron.ErrNotLeader)
		f.Crash(2)
		f.passTick(6)
		f.wantRuns([]int{1, 2, 3, 4, 5, 6}, []int{0, 0, 1, 2, 2, 1})
		wantError(t, electors[2].IsLeader(t.Context()), raymond.ErrClosed)
	})
}

func TestBadArgumentsAreRefused(t *testing.T) {
	node := startNode()
	defer node.Close()
	_, noNode := raymondcron.NewLocker(nil, minHold)
	_, noHold := raymondcron.NewLocker(node, 0)
	_, noCandidate := raymondcron.NewElector(nil, "leader")
	if errs := []error{noNode, noHold, noCandidate}; slices.Contains(errs, nil) {
		t.Errorf("want three errors, got %v", errs)
	}
	_, err := raymondcron.NewElector(node, "")
	wantError(t, err, raymond.ErrBadName)
	_, err = newLocker(t, node, minHold).Lock(t.Context(), "")
	wantError(t, err, raymond.ErrBadName)
}
