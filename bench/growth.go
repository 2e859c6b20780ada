package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/raymond/raymond/bench/internal/growth"
)

func runGrowth(ctx context.Context, args []string, progress *log.Logger) error {
	flags := newFlags("go run . growth [flags]")
	var parts []string
	choose(flags, "parts", &parts, []string{"names", "members", "failover"}, func(part string) string { return part })
	names := flags.String("names", "100000,1000000", "numbers of names, separated by commas")
	members := flags.Int("members", 50, "processes in the large cluster")
	idle := flags.Duration("idle", 15*time.Second, "how long the large cluster is watched at rest")
	rounds := flags.Int("rounds", 3, "failures of each kind")
	secrets := flags.Bool("secrets", false, "run with Secrets")
	if err := flags.parse(args); err != nil {
		return err
	}
	if *members < 1 || *idle <= 0 || *rounds < 1 {
		return errors.New("-members, -idle and -rounds must be positive")
	}
	counts, err := parseCounts(*names)
	if err != nil {
		return fmt.Errorf("-names: %w", err)
	}

	o := growth.Options{Idle: *idle, Progress: progress}
	if slices.Contains(parts, "names") {
		o.Names = counts
	}
	if slices.Contains(parts, "members") {
		o.Members = *members
	}
	if slices.Contains(parts, "failover") {
		o.FailoverRounds = *rounds
	}
	if *secrets {
		o.Secret = []byte(rand.Text())
	}
	results, err := growth.Run(ctx, o)
	if err != nil {
		return err
	}
	return printResults(flags, results, results.Tables()...)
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
