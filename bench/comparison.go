package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"github.com/raymond/raymond/bench/internal/compare"
)

func runComparison(ctx context.Context, args []string, progress *log.Logger) error {
	o := compare.Defaults(progress)
	flags := newFlags("go run . [flags]\n       go run . growth [flags]\n       go run . publish [flags]")
	choose(flags, "workloads", &o.Workloads, o.Workloads, func(w compare.Workload) string { return w.Name })
	choose(flags, "systems", &o.Systems, o.Systems, func(s compare.System) string { return s.Name })
	flags.Func("rtt", "a `list` of round trips, such as 0,2ms (default: the workload's)", func(list string) (err error) {
		o.RoundTrips, err = parseRoundTrips(list)
		return err
	})
	flags.IntVar(&o.Rounds, "rounds", o.Rounds, "runs of each system under each workload")
	flags.DurationVar(&o.Duration, "duration", o.Duration, "measured time of one run")
	flags.DurationVar(&o.Warmup, "warmup", 0, "unmeasured time before each run (default: as the workload needs)")
	flags.StringVar(&o.ProfileDir, "cpuprofile", "", "write a CPU profile of each raymond process and run into `dir`")
	svg := flags.String("svg", "", "draw raymond's speed beside the fastest peer's in `file`")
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
	if err := flags.print(results); err != nil || *svg == "" {
		return err
	}
	return drawChart(results, *svg)
}

func parseRoundTrips(list string) (roundTrips []time.Duration, err error) {
	for field := range strings.SplitSeq(list, ",") {
		roundTrip, err := time.ParseDuration(field)
		if err != nil || roundTrip < 0 || roundTrip > time.Second/2 {
			return nil, fmt.Errorf("%q is not a time from 0 to 500ms", field)
		}
		roundTrips = append(roundTrips, roundTrip)
	}
	return roundTrips, nil
}

func drawChart(results *compare.Results, path string) error {
	chart := results.Chart()
	if len(chart.Rows) == 0 {
		return errors.New("a chart needs raymond and a peer, on loopback or at 2 ms")
	}
	return os.WriteFile(path, []byte(chart.SVG()), 0o666)
}
