// Package growth measures what raymond costs as names and members multiply,
// and how long it stalls when a process goes.
package growth

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/relay"
	"github.com/raymond/raymond/bench/internal/report"
)

// Options choose the measurements.
type Options struct {
	Parts    []string      // out of Parts
	Names    []int         // how many names, for each measurement of memory and recovery
	Members  int           // the size of the large cluster
	Rounds   int           // of each failure
	Idle     time.Duration // how long a cluster is watched at rest
	Secret   []byte        // may be empty
	Progress *log.Logger
}

// Defaults are the options of the published figures.
func Defaults(progress *log.Logger) Options {
	return Options{
		Parts: Parts(), Names: []int{1_000_000}, Members: 50, Rounds: 3, Idle: 4 * time.Second,
		Secret: []byte(rand.Text()), Progress: progress,
	}
}

// A part is a measurement that needs no other.
type part struct {
	name    string
	measure func(Options, context.Context) (finding, error)
}

// A finding is what a part has measured.
type finding interface {
	table() report.Table
	checks() []report.Check
}

func parts() []part {
	return []part{
		{"names", Options.measureNames},
		{"bystanders", Options.measureBystanders},
		{"members", Options.measureMembers},
		{"rest", Options.measureRest},
		{"kills", Options.measureKills},
		{"failover", Options.measureFailover},
		{"changes", Options.measureChanges},
		{"joining", Options.measureJoining},
		{"crowd", Options.measureCrowds},
		{"churn", Options.measureChurn},
		{"holds", Options.measureHolds},
	}
}

// Parts names them all.
func Parts() (names []string) {
	for _, p := range parts() {
		names = append(names, p.name)
	}
	return names
}

// Results has the parts that were measured.
type Results struct {
	Machine  string             `json:"machine"`
	Secrets  bool               `json:"secrets"`
	Findings map[string]finding `json:"parts"`
}

// Run measures each part on a fresh cluster, and leaves no process behind.
func Run(ctx context.Context, o Options) (*Results, error) {
	machine, err := proc.Machine()
	if err != nil {
		return nil, err
	}
	results := &Results{Machine: machine, Secrets: len(o.Secret) > 0, Findings: map[string]finding{}}
	for _, p := range parts() {
		if slices.Contains(o.Parts, p.name) {
			o.Progress.Print("measuring ", p.name)
			if results.Findings[p.name], err = p.measure(o, ctx); err != nil {
				return nil, fmt.Errorf("%s: %w", p.name, err)
			}
		}
	}
	return results, nil
}

// Sections has a table for each part, with its targets below it.
func (r *Results) Sections() (sections []report.Section) {
	for _, name := range Parts() {
		if f := r.Findings[name]; f != nil {
			t := f.table()
			for _, c := range f.checks() {
				t.Notes = append(t.Notes, fmt.Sprintf("%s: %s, against a target of %s (%s).", c.Subject, c.Measured, c.Target, c.Verdict()))
			}
			sections = append(sections, report.Section{Name: name, Table: t})
		}
	}
	return sections
}

// Checks returns those of all parts.
func (r *Results) Checks() (checks []report.Check) {
	for _, name := range Parts() {
		if f := r.Findings[name]; f != nil {
			checks = append(checks, f.checks()...)
		}
	}
	return checks
}

// atMost checks a figure against its limit.
func atMost(subject string, figure, limit float64, format func(float64) string) report.Check {
	return report.Check{Subject: subject, Target: format(limit) + " at most", Measured: format(figure), Met: figure <= limit}
}

// times formats a ratio.
func times(ratio float64) string { return report.Number(ratio) + "×" }

// root is the index of the tree's root in a group.
const root = 0

// onCluster calls measure with a cluster on loopback that is ready.
func (o Options) onCluster(ctx context.Context, size int, config locks.Config, measure func(context.Context, *contender.Group) error) error {
	config.Kind, config.Secret = locks.Raymond, o.Secret
	return withGroup(ctx, config, size, 0, measure)
}

func withGroup(ctx context.Context, config locks.Config, size int, roundTrip time.Duration,
	measure func(context.Context, *contender.Group) error,
) error {
	network := relay.New(roundTrip)
	defer network.Close()
	g, err := contender.StartGroup(ctx, config, size, network)
	if err != nil {
		return err
	}
	if err = g.Ready(ctx); err == nil {
		err = measure(ctx, g)
	}
	return errors.Join(err, g.Close())
}

// trickle has a call every other millisecond, which shows each stall and leaves the
// processors to what is being measured.
func trickle(processes int) contender.Load {
	return contender.Load{
		Processes: processes, Goroutines: 4, Names: contender.SkewedNames, Warmup: 250 * time.Millisecond,
		Pace: contender.Pace{Gap: 2 * time.Millisecond, Random: true},
	}
}

// timed returns how many seconds the steps took, stopping at one that fails.
func timed(steps ...func() error) (float64, error) {
	start := time.Now()
	for _, step := range steps {
		if err := step(); err != nil {
			return 0, err
		}
	}
	return time.Since(start).Seconds(), nil
}

// askAll makes one call to each process in turn.
func askAll[T any](ctx context.Context, processes []*contender.Process,
	ask func(*contender.Process, context.Context) (T, error),
) ([]T, error) {
	answers := make([]T, len(processes))
	for i, p := range processes {
		var err error
		if answers[i], err = ask(p, ctx); err != nil {
			return nil, err
		}
	}
	return answers, nil
}
