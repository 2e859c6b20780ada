package contender

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/pprof"
	"time"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/locks"
)

// Run is one process's part of Group.Run.
func (s *service) Run(part Part, total *Tally) (err error) {
	load := part.Load
	for len(s.sessions) < load.Goroutines {
		session, err := s.client.NewSession(context.Background())
		if err != nil {
			return err
		}
		s.sessions = append(s.sessions, session)
	}
	workers := make([]*worker, load.Goroutines)
	for i := range workers {
		take, err := newTaker(load.Kind, s.sessions[i], newPicker(load, part.Rank, i))
		if err != nil {
			return err
		}
		workers[i] = &worker{load: load, judge: s.judge, process: part.Rank, session: s.sessions[i], take: take}
		if load.Pace.Gap > 0 {
			workers[i].timetable = newTimetable(load.Pace, i*load.Processes+part.Rank, load.Processes*load.Goroutines)
		}
	}
	if load.Profile != "" {
		stop, startErr := startProfile(fmt.Sprintf("%s-n%d.pprof", load.Profile, s.config.Self))
		if startErr != nil {
			return startErr
		}
		defer func() { err = errors.Join(err, stop()) }()
	}

	before := allocations()
	results := make(chan error, len(workers))
	for _, w := range workers {
		go func() { results <- w.run(context.Background()) }()
	}
	for range workers {
		// The others may wait for ever for a lock that the failed one holds.
		if err := <-results; err != nil {
			return err
		}
	}
	total.Allocations = allocations() - before
	for _, w := range workers {
		w.tally.Entries = []uint64{w.entries}
		total.merge(&w.tally)
	}
	return nil
}

// A worker is one goroutine's loop. It allocates only for fresh names.
type worker struct {
	load      Load
	judge     *judge.Judge
	process   int
	session   locks.Session
	take      taker
	timetable *timetable // nil without a pace
	entries   uint64
	tally     Tally
}

func (w *worker) run(ctx context.Context) error {
	epoch := time.Now() // time.Since reads one clock where time.Now reads two
	untilTimed := 0
	w.judge.Arrive()
	for phase := judge.Warming; phase != judge.Stopped; w.tally.Cycles++ {
		if w.timetable != nil && !w.timetable.await(w.judge) {
			break
		}
		var asked time.Duration
		untilTimed--
		timed := untilTimed <= 0
		if timed {
			untilTimed, asked = w.load.TimeEvery, time.Since(epoch)
		}
		slot, shared, err := w.take(ctx)
		if err != nil {
			return fmt.Errorf("lock: %w", err)
		}

		// All bookkeeping is inside, which gives the judge longer to see an
		// overlap. So is reading the phase: everybody stops just after a turn of
		// their own, and the ring's token reaches all who still wait.
		changed := false
		if shared {
			w.judge.EnterShared(slot)
		} else {
			changed = w.judge.Enter(slot, w.process)
		}
		phase = w.judge.Phase()
		if timed && phase != judge.Warming {
			wait := time.Since(epoch) - asked
			w.tally.Waits.Add(wait)
			if changed {
				w.tally.WaitsAtChange.Add(wait)
			}
		}
		if phase == judge.Measuring {
			w.entries++
			if changed {
				w.tally.Changes++
			}
		}
		if w.load.Hold > 0 {
			if inside := stay(epoch, w.load.Hold); phase == judge.Measuring {
				w.tally.Inside += inside
			}
		}
		if shared {
			w.judge.LeaveShared(slot)
		} else {
			w.judge.Leave(slot)
		}

		if err := w.session.Unlock(ctx); err != nil {
			return fmt.Errorf("unlock: %w", err)
		}
		if timed && phase == judge.Measuring && w.timetable != nil {
			w.tally.Pairs.Add(time.Since(epoch) - asked)
		}
	}
	return nil
}

// stay lets d pass, and returns how long that took. No sleep is under a millisecond.
func stay(epoch time.Time, d time.Duration) (took time.Duration) {
	start := time.Since(epoch)
	if d >= time.Millisecond {
		time.Sleep(d)
	}
	for took < d {
		took = time.Since(epoch) - start
	}
	return took
}

func allocations() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}

func startProfile(path string) (stop func() error, err error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return func() error {
		pprof.StopCPUProfile()
		return file.Close()
	}, nil
}
