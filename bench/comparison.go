package main

import (
	"context"
	"errors"
	"log"
	"os"
	"time"

	"github.com/raymond/raymond/bench/internal/compare"
)

func runComparison(ctx context.Context, args []string, progress *log.Logger) error {
	o := compare.Options{Progress: progress}
	flags := newFlags("go run . [flags]\n       go run . growth [flags]")
	choose(flags, "workloads", &o.Workloads, compare.Workloads(), func(w compare.Workload) string { return w.Name })
	choose(flags, "systems", &o.Systems, compare.Systems(), func(s compare.System) string { return s.Name })
	flags.IntVar(&o.Rounds, "rounds", 3, "runs of each system under each workload")
	flags.DurationVar(&o.Duration, "duration", 1500*time.Millisecond, "measured time of one run")
	flags.DurationVar(&o.Warmup, "warmup", 0, "unmeasured time before each run (default: as the workload needs)")
	flags.StringVar(&o.ProfileDir, "cpuprofile", "", "write a CPU profile of each raymond process and run into `dir`")
	svg := flags.String("svg", "", "draw the ratios to the best peer in `file`")
	if err := flags.parse(args); err != nil {
		return err
	}
	if o.Rounds < 1 || o.Duration <= 0 || o.Warmup < 0 {
		return errors.New("-rounds and -duration must be positive, and -warmup not negative")
	}
	if o.ProfileDir != "" {
		if err := os.MkdirAll(o.ProfileDir, 0o777); err != nil {
			return err
		}
	}

	results, err := compare.Run(ctx, o)
	if err != nil {
		return err
	}
	if err := printResults(flags, results, results.Table()); err != nil || *svg == "" {
		return err
	}
	chart := results.Chart()
	if len(chart.Rows) == 0 {
		return errors.New("-svg needs raymond and a peer among -systems")
	}
	return os.WriteFile(*svg, []byte(chart.SVG()), 0o666)
}
