package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strconv"
	"strings"

	"github.com/raymond/raymond/bench/internal/growth"
)

func runGrowth(ctx context.Context, args []string, progress *log.Logger) error {
	o := growth.Defaults(progress)
	flags := newFlags("go run . growth [flags]")
	choose(flags, "parts", &o.Parts, o.Parts, func(part string) string { return part })
	flags.Func("names", "numbers of names, separated by commas (default 1000000)", func(list string) (err error) {
		o.Names, err = parseCounts(list)
		return err
	})
	flags.IntVar(&o.Members, "members", o.Members, "processes in the large cluster")
	flags.DurationVar(&o.Idle, "idle", o.Idle, "how long a cluster is watched at rest")
	flags.IntVar(&o.Rounds, "rounds", o.Rounds, "failures of each kind")
	secrets := flags.Bool("secrets", true, "run with Secrets")
	if err := flags.parse(args); err != nil {
		return err
	}
	if o.Members < 1 || o.Idle <= 0 || o.Rounds < 1 {
		return errors.New("-members, -idle and -rounds must be positive")
	}
	if !*secrets {
		o.Secret = nil
	}
	results, err := growth.Run(ctx, o)
	if err != nil {
		return err
	}
	return flags.print(results)
}

func parseCounts(list string) ([]int, error) {
	var counts []int
	for field := range strings.SplitSeq(list, ",") {
		count, err := strconv.Atoi(field)
		if err != nil || count < 1 {
			return nil, fmt.Errorf("%q is not a positive number", field)
		}
		counts = append(counts, count)
	}
	return counts, nil
}
