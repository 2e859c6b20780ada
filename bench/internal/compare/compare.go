// Package compare measures raymond and its peers side by side.
package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"path/filepath"
	"slices"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/report"
)

// Options choose what to compare, and for how long.
type Options struct {
	Workloads  []Workload
	Systems    []System
	Rounds     int
	Duration   time.Duration // of one measurement
	Warmup     time.Duration // zero leaves it to the workload
	ProfileDir string        // if set, an existing directory for raymond's CPU profiles
	Progress   *log.Logger
}

// Run makes the comparison. Whatever it returns, nothing it started is left.
func Run(ctx context.Context, o Options) (results *Results, err error) {
	machine, err := proc.Machine()
	if err != nil {
		return nil, err
	}
	s := newStage()
	defer func() { err = errors.Join(err, s.close()) }()
	o.Progress.Print("starting servers and contenders")
	if err := s.start(ctx, o); err != nil {
		return nil, err
	}
	results = &Results{Machine: machine, Servers: s.versions(), Rounds: o.Rounds, Seconds: o.Duration.Seconds()}
	for _, w := range o.Workloads {
		scores, err := measureWorkload(ctx, s, o, w)
		if err != nil {
			return nil, err
		}
		results.Workloads = append(results.Workloads, assess(w, scores))
	}
	return results, nil
}

// measureWorkload gives every system one run a round, so that a slow spell of
// the machine falls on all alike. Each round starts one system further on.
func measureWorkload(ctx context.Context, s *stage, o Options, w Workload) ([]Score, error) {
	systems := slices.DeleteFunc(slices.Clone(o.Systems), func(system System) bool { return !system.runs(w) })
	runs := make([][]*contender.Outcome, len(systems))
	for round := range o.Rounds {
		for turn := range systems {
			i := (round + turn) % len(systems)
			label := fmt.Sprintf("%s-%s-r%d", w.Name, systems[i].Name, round+1)
			outcome, err := measureOnce(ctx, s, o, w, systems[i], label)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", label, err)
			}
			o.Progress.Printf("%-32s %10s %s/s", label, report.Number(w.rate(outcome)), w.counted())
			runs[i] = append(runs[i], outcome)
		}
	}
	scores := make([]Score, len(systems))
	for i, system := range systems {
		scores[i] = score(w, system, runs[i])
	}
	return scores, nil
}

func measureOnce(ctx context.Context, s *stage, o Options, w Workload, system System, label string) (*contender.Outcome, error) {
	group, err := s.wake(ctx, system, w.size)
	if err != nil {
		return nil, err
	}
	load := w.load
	load.Warmup = cmp.Or(o.Warmup, defaultWarmup)
	if system.isRaymond() {
		load.Warmup = cmp.Or(o.Warmup, w.raymondWarmup, defaultWarmup)
		if o.ProfileDir != "" {
			load.Profile = filepath.Join(o.ProfileDir, label)
		}
	}
	return group.Run(ctx, load, contender.For(o.Duration))
}
