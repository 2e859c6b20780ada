package growth

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/servers"
	"github.com/raymond/raymond/bench/internal/stat"
)

const (
	hosts = 3 // members that carry the guests

	// On this network computing is lost in the delay, so time counts round trips.
	slowTrip = 20 * time.Millisecond

	nearVisits, farVisits = 21, 5
)

// Joining is what a process that nobody has listed pays for its first hold.
type Joining struct {
	Guest Arrival `json:"raymond"`
	Etcd  Arrival `json:"etcd"`
}

// An Arrival has medians. All but RoundTrips are seconds on loopback.
type Arrival struct {
	Entered    float64 `json:"first_hold_seconds"`
	RoundTrips float64 `json:"first_hold_round_trips"`
	Left       float64 `json:"leave_seconds"`
	Command    float64 `json:"command_seconds,omitempty"` // 0 if it is not installed
}

// A commandFor returns a command that runs true(1) under a lock, or nil.
type commandFor func(locks.Config) *exec.Cmd

func (o Options) measureJoining(ctx context.Context) (_ finding, err error) {
	dir, err := os.MkdirTemp("", "raymond-bench-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	binary := filepath.Join(dir, "raymond")
	if output, err := exec.CommandContext(ctx, "go", "build", "-C", "..", "-o", binary, "./cmd/raymond").CombinedOutput(); err != nil {
		return nil, fmt.Errorf("build the command (the working directory must be the bench module's): %w\n%s", err, output)
	}
	j := &Joining{}
	err = j.Guest.measure(ctx, locks.Config{Kind: locks.Raymond, Secret: o.Secret, Members: hosts}, hosts+1, func(c locks.Config) *exec.Cmd {
		cmd := exec.CommandContext(ctx, binary, "lock", "--join", strings.Join(c.Addrs, ","), "visited", "--", "true")
		if len(c.Secret) > 0 {
			cmd.Env = append(os.Environ(), "RAYMOND_SECRETS="+string(c.Secret))
		}
		return cmd
	})
	if err != nil {
		return nil, err
	}

	etcd, err := servers.Etcd(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, etcd.Close()) }()
	return j, j.Etcd.measure(ctx, locks.Config{Kind: locks.Etcd, Server: etcd.Addr}, 1, func(c locks.Config) *exec.Cmd {
		if _, err := exec.LookPath("etcdctl"); err != nil {
			return nil
		}
		return exec.CommandContext(ctx, "etcdctl", "--endpoints", c.Server, "lock", "visited", "--", "true")
	})
}

func (a *Arrival) measure(ctx context.Context, config locks.Config, size int, command commandFor) error {
	err := withGroup(ctx, config, size, 0, func(ctx context.Context, g *contender.Group) (err error) {
		if a.Entered, a.Left, err = dropIn(ctx, g, nearVisits); err == nil && command(g.Config()) != nil {
			a.Command, err = timeCommand(g.Config(), command)
		}
		return err
	})
	if err != nil {
		return err
	}
	return withGroup(ctx, config, size, slowTrip, func(ctx context.Context, g *contender.Group) error {
		entered, _, err := dropIn(ctx, g, farVisits)
		a.RoundTrips = entered / slowTrip.Seconds()
		return err
	})
}

func dropIn(ctx context.Context, g *contender.Group, count int) (entered, left float64, err error) {
	visits := make([]locks.Visit, count)
	for i := range visits {
		if visits[i], err = g.Processes[len(g.Processes)-1].DropIn(ctx); err != nil {
			return 0, 0, err
		}
	}
	return stat.SummarizeBy(visits, func(v locks.Visit) float64 { return v.Entered.Seconds() }).Median,
		stat.SummarizeBy(visits, func(v locks.Visit) float64 { return v.Left.Seconds() }).Median, nil
}

func timeCommand(config locks.Config, command commandFor) (median float64, err error) {
	runs := make([]float64, nearVisits)
	for i := range runs {
		cmd, start := command(config), time.Now()
		if output, err := cmd.CombinedOutput(); err != nil {
			return 0, fmt.Errorf("%s: %w\n%s", cmd, err, output)
		}
		runs[i] = time.Since(start).Seconds()
	}
	return stat.Summarize(runs).Median, nil
}

func (j *Joining) table() report.Table {
	t := report.NewTable([]string{"A new process"}, "raymond's guest", "etcd's client, with a session")
	t.Add("From its start to its first hold", report.Seconds(j.Guest.Entered), report.Seconds(j.Etcd.Entered))
	t.Add("The same in round trips of "+report.Seconds(slowTrip.Seconds()), report.Number(j.Guest.RoundTrips), report.Number(j.Etcd.RoundTrips))
	t.Add("Unlock and close", report.Seconds(j.Guest.Left), report.Seconds(j.Etcd.Left))
	etcdctl := "not installed"
	if j.Etcd.Command > 0 {
		etcdctl = report.Seconds(j.Etcd.Command)
	}
	t.Add("`raymond lock --join` or `etcdctl lock`, running `true`", report.Seconds(j.Guest.Command), etcdctl)
	t.Notes = []string{fmt.Sprintf("Medians of %d visits to one lock, one after the other; of %d for the round trips.", nearVisits, farVisits)}
	return t
}

func (j *Joining) checks() []report.Check {
	checks := []report.Check{
		atMost("A guest's first hold", j.Guest.Entered, 0.02, report.Seconds),
		atMost("Round trips to a guest's first hold", j.Guest.RoundTrips, 6, report.Number),
	}
	if j.Etcd.Command > 0 {
		checks = append(checks, atMost("The time of `raymond lock --join`, beside `etcdctl lock`", j.Guest.Command/j.Etcd.Command, 1.3, times))
	}
	return checks
}
