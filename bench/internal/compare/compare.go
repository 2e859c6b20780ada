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
)

// Options choose what to compare, and for how long.
type Options struct {
	Workloads  []Workload
	Systems    []System
	RoundTrips []time.Duration // empty leaves them to the workload
	Rounds     int
	Duration   time.Duration // of one measurement
	Warmup     time.Duration // zero leaves it to the workload
	ProfileDir string        // if set, an existing directory for raymond's CPU profiles
	Progress   *log.Logger
}

// Defaults are the options of the published figures.
func Defaults(progress *log.Logger) Options {
	return Options{Workloads: Workloads(), Systems: Systems(), Rounds: 3, Duration: 750 * time.Millisecond, Progress: progress}
}

// A trial is a workload on a network.
type trial struct {
	Workload
	scene
}

// Run makes the comparison. Whatever it returns, nothing it started is left.
func Run(ctx context.Context, o Options) (results *Results, err error) {
	machine, err := proc.Machine()
	if err != nil {
		return nil, err
	}
	trials, s := o.trials(), newStage()
	defer func() { err = errors.Join(err, s.close()) }()
	results = &Results{Machine: machine, Rounds: o.Rounds, Seconds: o.Duration.Seconds(), Results: make([]*Result, len(trials))}
	for first := range trials {
		// All the trials of a scene run while it stands.
		for i, t := range trials {
			if t.scene == trials[first].scene && results.Results[i] == nil {
				if results.Results[i], err = o.measureTrial(ctx, s, t); err != nil {
					return nil, err
				}
			}
		}
	}
	results.Servers = s.versions()
	return results, nil
}

func (o Options) trials() (trials []trial) {
	for _, w := range o.Workloads {
		networks := o.RoundTrips
		if len(networks) == 0 {
			networks = w.networks
		}
		for _, roundTrip := range networks {
			trials = append(trials, trial{w, scene{w.size, roundTrip}})
		}
	}
	return trials
}

// measureTrial gives every system one run a round, so that a slow spell of the
// machine falls on all alike. Each round starts one system further on.
func (o Options) measureTrial(ctx context.Context, s *stage, t trial) (result *Result, err error) {
	systems := slices.DeleteFunc(slices.Clone(o.Systems), func(system System) bool { return !system.runs(t.Workload, t.roundTrip) })
	if err := s.set(ctx, t.scene, systems); err != nil {
		return nil, fmt.Errorf("%s: %w", t.Name, err)
	}
	runs, scores, headline := make([][]run, len(systems)), make([]Score, len(systems)), t.measures[0]
	for round := range o.Rounds {
		for turn := range systems {
			i := (round + turn) % len(systems)
			if round > 0 && systems[i].isPeer() && systems[i].Name != result.BestPeer {
				continue // its figure decides nothing
			}
			label := fmt.Sprintf("%s-%v-%s-r%d", t.Name, t.roundTrip, systems[i].Name, round+1)
			r, err := o.measureOnce(ctx, s, t, systems[i], label)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", label, err)
			}
			o.Progress.Printf("%-40s %10s  %s", label, headline.format(headline.of(r)), lowerFirst(headline.title))
			runs[i] = append(runs[i], r)
			scores[i] = score(t.Workload, systems[i], runs[i])
		}
		result = assess(t.Workload, t.roundTrip, scores)
	}
	return result, nil
}

func (o Options) measureOnce(ctx context.Context, s *stage, t trial, system System, label string) (run, error) {
	r := run{load: t.loadOn(t.roundTrip), roundTrip: t.roundTrip}
	r.load.Warmup = cmp.Or(o.Warmup, t.warmup(system, t.roundTrip))
	if system.isRaymond() && o.ProfileDir != "" {
		r.load.Profile = filepath.Join(o.ProfileDir, label)
	}
	group, err := s.wake(ctx, system)
	if err != nil {
		return r, err
	}
	before, err := lockMessages(ctx, system, group)
	if err != nil {
		return r, err
	}
	s.network.TakeLateness()
	if r.Outcome, err = group.Run(ctx, r.load, contender.For(o.Duration)); err != nil {
		return r, err
	}
	r.lateness = s.network.TakeLateness().Quantile(0.5)
	after, err := lockMessages(ctx, system, group)
	r.messages = after - before
	return r, err
}

// lockMessages counts those that a group has ever sent, or 0 unless it is raymond's.
func lockMessages(ctx context.Context, system System, group *contender.Group) (sum int, err error) {
	if !system.isRaymond() {
		return 0, nil
	}
	for _, p := range group.Processes {
		metrics, err := p.Metrics(ctx)
		if err != nil {
			return 0, err
		}
		sum += metrics.LockMessages
	}
	return sum, nil
}
