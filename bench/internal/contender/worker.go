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
		workers[i] = &worker{
			load: load, judge: s.judge, process: part.Rank, session: s.sessions[i], pick: newPicker(load, part.Rank, i),
		}
		if load.Pace.Gap > 0 {
			workers[i].timetable = newTimetable(load.Pace, i*load.Processes+part.Rank, load.Processes*load.Goroutines)
		}
	}
	if load.Profile != "" {
		stop, startErr := startProfile(fmt.Sprintf("%s-n%d.pprof", load.Profile, s.self))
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
	pick      picker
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
		key, slot := w.pick()
		var asked time.Duration
		untilTimed--
		timed := untilTimed <= 0
		if timed {
			untilTimed, asked = w.load.TimeEvery, time.Since(epoch)
		}
		if err := w.session.Lock(ctx, key); err != nil {
			return fmt.Errorf("lock %s: %w", key.Name, err)
		}

		// All bookkeeping is inside, which gives the judge longer to see an
		// overlap. So is reading the phase: everybody stops just after a turn of
		// their own, and the ring's token reaches all who still wait.
		changed := w.judge.Enter(slot, w.process)
		phase = w.judge.Phase()
		if timed && phase != judge.Warming {
			wait := time.Since(epoch) - asked
			if w.tally.Waits.Add(wait); changed {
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
			spin(epoch, w.load.Hold)
		}
		w.judge.Leave(slot)

		if err := w.session.Unlock(ctx); err != nil {
			return fmt.Errorf("unlock %s: %w", key.Name, err)
		}
		if timed && phase == judge.Measuring && w.timetable != nil {
			w.tally.Pairs.Add(time.Since(epoch) - asked)
		}
	}
	return nil
}

// spin stays busy for d; a sleep this short would last a millisecond.
func spin(epoch time.Time, d time.Duration) {
	for end := time.Since(epoch) + d; time.Since(epoch) < end; {
	}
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
