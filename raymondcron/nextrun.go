package raymondcron

import (
	"context"
	"time"

	"github.com/go-co-op/gocron/v2"
)

// nextRun returns the first time after a moment at which a job of this name falls
// due, or the zero time if none does.
func nextRun(ctx context.Context, scheduler gocron.Scheduler, name string, after time.Time) (time.Time, error) {
	// A scheduler that is stopping answers only once its runs have ended, this one
	// among them. It ends ctx first, and the goroutine ends with that late answer.
	listed := make(chan []gocron.Job, 1)
	go func() { listed <- scheduler.Jobs() }()
	var jobs []gocron.Job
	select {
	case jobs = <-listed:
	case <-ctx.Done():
		return time.Time{}, ctx.Err()
	}

	var first time.Time
	for _, job := range jobs {
		if job.Name() != name {
			continue
		}
		next, err := firstRunAfter(job, after)
		if err != nil {
			return time.Time{}, err
		}
		if first.IsZero() || !next.IsZero() && next.Before(first) {
			first = next
		}
	}
	return first, nil
}

// firstRunAfter returns the zero time if the job has no run after the moment.
// gocron lists the runs that wait in its queue first, and there may be any number.
func firstRunAfter(job gocron.Job, after time.Time) (time.Time, error) {
	const mostRuns = 1 << 16 // ends the search in a schedule that does not advance
	for count := 2; count <= mostRuns; count *= 2 {
		runs, err := job.NextRuns(count)
		for _, run := range runs {
			if run.After(after) {
				return run, nil
			}
		}
		if err != nil || len(runs) < count {
			return time.Time{}, err
		}
	}
	return time.Time{}, nil
}
