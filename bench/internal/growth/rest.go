package growth

import (
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/report"
)

const (
	// wholeLeasesCommit has no short leases, and so shows what they cost.
	wholeLeasesCommit = "dadbccc"

	// A root and four leaves, all of them voters. The root also renews a short lease.
	restClusterSize = 5
)

// Rest is what idle members cost, beside those of wholeLeasesCommit.
type Rest struct {
	Today    Members `json:"today"`
	Baseline Members `json:"baseline"`
}

// measureRest watches both clusters at once, so that the machine treats them alike.
func (o Options) measureRest(ctx context.Context) (_ finding, err error) {
	dir, err := os.MkdirTemp("", "raymond-bench-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	baseline, err := contender.BuildAt(ctx, wholeLeasesCommit, dir)
	if err != nil {
		return nil, err
	}
	each := Members{Count: restClusterSize, IdleSeconds: 5 * o.Idle.Seconds()}
	r := &Rest{Today: each, Baseline: each}
	return r, o.onCluster(ctx, restClusterSize, locks.Config{Program: baseline}, func(ctx context.Context, old *contender.Group) error {
		return o.onCluster(ctx, restClusterSize, locks.Config{}, func(ctx context.Context, today *contender.Group) error {
			if err := proc.Sleep(ctx, gossipSettles); err != nil {
				return err
			}
			readings, ctx := errgroup.WithContext(ctx)
			readings.Go(func() error { return r.Baseline.measureIdle(ctx, old.Processes) })
			readings.Go(func() error { return r.Today.measureIdle(ctx, today.Processes) })
			return readings.Wait()
		})
	})
}

func (r *Rest) table() report.Table {
	t := report.NewTable([]string{fmt.Sprintf("%d members at rest", restClusterSize)}, "raymond", "Whole leases only (`"+wholeLeasesCommit+"`)")
	row := func(label string, today, baseline float64) {
		t.Add(label, report.Number(today), report.Number(baseline))
	}
	row("CPU of the busiest, % of a core", r.Today.CPUPercent.Max, r.Baseline.CPUPercent.Max)
	row("CPU of the median member", r.Today.CPUPercent.Median, r.Baseline.CPUPercent.Median)
	row("Messages that the busiest sends a second", r.Today.Messages.Max, r.Baseline.Messages.Max)
	t.Notes = []string{fmt.Sprintf("Both clusters were watched for the same %s.", report.Seconds(r.Today.IdleSeconds))}
	return t
}

func (r *Rest) checks() []report.Check {
	return []report.Check{atMost("The busiest member's CPU at rest, beside whole leases", r.Today.CPUPercent.Max/r.Baseline.CPUPercent.Max, 2, times)}
}
