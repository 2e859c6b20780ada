package raymondcron_test

import (
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-co-op/gocron/v2"

	"github.com/raymond/raymond/raymondcron"
)

// A journal has the times at which jobs began, from the fleet's epoch.
type journal struct {
	epoch time.Time

	mu    sync.Mutex
	began []time.Duration
}

func (j *journal) note() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.began = append(j.began, time.Since(j.epoch))
}

// want checks the times, to the second.
func (j *journal) want(t *testing.T, times ...time.Duration) {
	t.Helper()
	j.mu.Lock()
	defer j.mu.Unlock()
	if !slices.EqualFunc(j.began, times, func(got, want time.Duration) bool { return got.Truncate(time.Second) == want }) {
		t.Errorf("the job began at %v, want %v", j.began, times)
	}
}

func newScheduler(t *testing.T, options ...gocron.SchedulerOption) gocron.Scheduler {
	scheduler, err := gocron.NewScheduler(options...)
	must(t, err)
	t.Cleanup(func() { must(t, scheduler.Shutdown()) })
	return scheduler
}

// everyTick adds a job that falls due a little after each tick.
func (f *fleet) everyTick(scheduler gocron.Scheduler, late time.Duration, task func(), options ...gocron.JobOption) gocron.Job {
	options = append(options, gocron.WithStartAt(gocron.WithStartDateTime(f.epoch.Add(period+late))))
	job, err := scheduler.NewJob(gocron.DurationJob(period), gocron.NewTask(task), options...)
	must(f.t, err)
	return job
}

// A sharing makes a scheduler that shares its jobs, and runs one at a time.
type sharing func(f *fleet, node int) gocron.Scheduler

func oneAtATime() gocron.SchedulerOption {
	return gocron.WithLimitConcurrentJobs(1, gocron.LimitModeWait)
}

func byMinimumHold(f *fleet, node int) gocron.Scheduler {
	return newScheduler(f.t, oneAtATime(), gocron.WithDistributedLocker(newLocker(f.t, f.Node(node), minHold)))
}

func byKeeping(f *fleet, node int) gocron.Scheduler {
	locker := newLocker(f.t, f.Node(node), minHold)
	scheduler := newScheduler(f.t, oneAtATime(), gocron.WithDistributedLocker(locker))
	locker.KeepUntilNextRun(scheduler)
	return scheduler
}

func byElection(f *fleet, node int) gocron.Scheduler {
	return newScheduler(f.t, oneAtATime(), gocron.WithDistributedElector(newElector(f.t, f, node)))
}

func newElector(t *testing.T, f *fleet, node int) *raymondcron.Elector {
	elector, err := raymondcron.NewElector(f.Node(node), "leader")
	must(t, err)
	t.Cleanup(elector.Close)
	synctest.Wait() // electors queue in the order of their making
	return elector
}

// runBehindASlowJob has a quick job fall due at every tick, and a slow one a second
// before the first. The clock of each scheduler is behind that of the last.
func (f *fleet) runBehindASlowJob(share sharing, schedulers int, slow time.Duration) *journal {
	quick := &journal{epoch: f.epoch}
	for node := range schedulers {
		scheduler, late := share(f, node), time.Duration(node)*skew
		_, err := scheduler.NewJob(gocron.OneTimeJob(gocron.OneTimeJobStartDateTime(f.epoch.Add(period-time.Second+late))),
			gocron.NewTask(func() { time.Sleep(time.Second + slow) }), gocron.WithName("slow"))
		must(f.t, err)
		f.everyTick(scheduler, late, quick.note, gocron.WithName("quick"))
		scheduler.Start()
	}
	f.passTick(5)
	return quick
}

func TestAJobThatWaitsBehindASlowOne(t *testing.T) {
	const s = time.Second
	for name, test := range map[string]struct {
		share      sharing
		schedulers int
		slow       time.Duration // how long after the first tick the slow job ends
		want       []time.Duration
	}{
		// gocron gives Lock only the job's name, so this run looks like one that is due.
		"runs twice with only a minimum hold": {byMinimumHold, nodes, 5 * s, []time.Duration{10 * s, 15 * s, 20 * s, 30 * s, 40 * s, 50 * s}},
		"runs late if it runs nowhere else":   {byKeeping, 1, 5 * s, []time.Duration{15 * s, 20 * s, 30 * s, 40 * s, 50 * s}},
		"runs once for all that piled up":     {byKeeping, 1, 25 * s, []time.Duration{35 * s, 40 * s, 50 * s}},
		"runs once on the leader":             {byElection, nodes, 5 * s, []time.Duration{15 * s, 20 * s, 30 * s, 40 * s, 50 * s}},
	} {
		t.Run(name, func(t *testing.T) {
			withFleet(t, func(t *testing.T, f *fleet) {
				f.runBehindASlowJob(test.share, test.schedulers, test.slow).want(t, test.want...)
			})
		})
	}
}

func TestAKeptJobRunsOnceATickHoweverLongItWaits(t *testing.T) {
	waits := []time.Duration{skew / 2, period / 2, period + period/2, 2*period + period/2}
	// The lock is free for a moment before each tick.
	for wait := period - minHold - skew; wait < period+nodes*skew; wait += skew {
		waits = append(waits, wait)
	}
	for _, slow := range waits {
		withFleet(t, func(t *testing.T, f *fleet) {
			quick := f.runBehindASlowJob(byKeeping, nodes, slow)
			quick.mu.Lock()
			defer quick.mu.Unlock()
			// A run that leaves the queue just before a tick stands for that tick.
			var ticks []int
			for _, began := range quick.began {
				ticks = append(ticks, int((began+minHold/2)/period))
			}
			if !slices.Equal(ticks, []int{1, 2, 3, 4, 5}) {
				t.Errorf("after a wait of %v, the job began at %v", slow, quick.began)
			}
		})
	}
}

func TestRunNowIsSkippedWhileTheLockIsKept(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		runs, scheduler := &journal{epoch: f.epoch}, byKeeping(f, 0)
		job := f.everyTick(scheduler, 0, runs.note, gocron.WithName("job"))
		scheduler.Start()
		f.passTick(1)
		must(t, job.RunNow())
		f.passTick(2)
		runs.want(t, period, 2*period)
	})
}

// A pausedScheduler lists its jobs only after it has begun to stop.
type pausedScheduler struct{ gocron.Scheduler }

func (s pausedScheduler) Jobs() []gocron.Job {
	time.Sleep(period)
	return s.Scheduler.Jobs()
}

func TestAskingForTheNextRunDoesNotHoldUpAStop(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		runs, locker := &journal{epoch: f.epoch}, newLocker(t, f.Node(0), minHold)
		scheduler := newScheduler(t, gocron.WithDistributedLocker(locker), gocron.WithStopTimeout(2*period))
		locker.KeepUntilNextRun(pausedScheduler{scheduler})
		f.everyTick(scheduler, 0, runs.note, gocron.WithName("job"))
		scheduler.Start()
		f.passTick(1)
		must(t, scheduler.StopJobs())
		f.passTick(2)
		runs.want(t)
		_, err := newLocker(t, f.Node(1), minHold).Lock(t.Context(), "job")
		must(t, err)
	})
}
