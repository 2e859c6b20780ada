package growth

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/servers"
	"github.com/raymond/raymond/bench/internal/stat"
)

const (
	defaultLease = 3 * time.Second
	clientIdles  = time.Second // from its unlock to its fate
	etcdRetry    = 50 * time.Millisecond

	// Two medians of waits on loopback differ by up to so many seconds for no reason.
	waitNoise = 0.001
)

// Kills is what the end of one process costs the others, in each system.
type Kills struct {
	Rounds   int       `json:"rounds"`
	Raymond  KillWaits `json:"raymond"`
	Etcd     KillWaits `json:"etcd"`
	Postgres KillWaits `json:"postgres"`
}

// KillWaits are in seconds. A client of raymond is a guest.
type KillWaits struct {
	// From SIGKILL of the idle root, or of etcd's leader. PostgreSQL has no failover.
	LeaderKilled stat.Summary `json:"leader_killed_seconds,omitzero"`

	// For the lock that another client has unlocked a second ago.
	IdleAlive  stat.Summary `json:"idle_client_alive_seconds"`
	IdleKilled stat.Summary `json:"idle_client_killed_seconds"`
	IdleFrozen stat.Summary `json:"idle_client_frozen_seconds"`

	// From SIGKILL of the client that holds the lock.
	HolderKilled stat.Summary `json:"holder_killed_seconds"`
}

func (o Options) measureKills(ctx context.Context) (_ finding, err error) {
	k := &Kills{Rounds: o.Rounds}
	if k.Raymond.LeaderKilled, err = o.sample(ctx, o.killIdleRoot); err != nil {
		return nil, err
	}
	if k.Etcd.LeaderKilled, err = o.sample(ctx, killEtcdLeader); err != nil {
		return nil, err
	}
	err = o.onCluster(ctx, hosts+1, locks.Config{Members: hosts}, func(ctx context.Context, g *contender.Group) error {
		return o.killClients(ctx, g, &k.Raymond)
	})
	if err != nil {
		return nil, err
	}
	if err := o.killClientsOf(ctx, servers.Etcd, locks.Config{Kind: locks.Etcd, Lease: defaultLease}, &k.Etcd); err != nil {
		return nil, err
	}
	return k, o.killClientsOf(ctx, servers.Postgres, locks.Config{Kind: locks.Postgres}, &k.Postgres)
}

// sample measures once in each round.
func (o Options) sample(ctx context.Context, measure func(context.Context) (float64, error)) (_ stat.Summary, err error) {
	figures := make([]float64, o.Rounds)
	for i := range figures {
		if figures[i], err = measure(ctx); err != nil {
			return stat.Summary{}, err
		}
	}
	return stat.Summarize(figures), nil
}

// killIdleRoot starts a cluster whose root makes no call. A leaf and a guest wait.
func (o Options) killIdleRoot(ctx context.Context) (seconds float64, err error) {
	err = o.onCluster(ctx, hosts+1, locks.Config{Members: hosts}, func(ctx context.Context, g *contender.Group) error {
		// A whole promise from the root's start may last for a lease.
		if err := proc.Sleep(ctx, defaultLease); err != nil {
			return err
		}
		seconds, err = timeOutage(ctx, g.Processes[hosts-1:], 0, g.Processes[root].Kill)
		return err
	})
	return seconds, err
}

// killEtcdLeader has the client talk to a follower, which spares it a new connection.
func killEtcdLeader(ctx context.Context) (seconds float64, err error) {
	etcd, err := servers.Etcd(ctx)
	if err != nil {
		return 0, err
	}
	err = withGroup(ctx, locks.Config{Kind: locks.Etcd, Server: etcd.Follower}, 1, 0, func(ctx context.Context, g *contender.Group) error {
		// A member that starts advances its election timer, so its first second is not typical.
		if err := proc.Sleep(ctx, time.Second); err != nil {
			return err
		}
		seconds, err = timeOutage(ctx, g.Processes, etcdRetry, etcd.KillLeader)
		return err
	})
	return seconds, errors.Join(err, etcd.Close())
}

// timeOutage returns the seconds from a kill until each caller has used a new lock.
func timeOutage(ctx context.Context, callers []*contender.Process, retryAfter time.Duration, kill func()) (float64, error) {
	takeAll := func() error {
		calls, ctx := errgroup.WithContext(ctx)
		for _, p := range callers {
			calls.Go(func() error {
				_, err := p.Take(ctx, contender.Claim{Number: rand.Int64(), RetryAfter: retryAfter})
				return err
			})
		}
		return calls.Wait()
	}
	if err := takeAll(); err != nil { // this opens their sessions
		return 0, err
	}
	if err := leaveStep(ctx); err != nil {
		return 0, err
	}
	return timed(func() error {
		kill()
		return takeAll()
	})
}

func (o Options) killClientsOf(ctx context.Context, start func(context.Context) (*servers.Server, error), config locks.Config, w *KillWaits) error {
	server, err := start(ctx)
	if err != nil {
		return err
	}
	config.Server = server.Addr
	err = withGroup(ctx, config, 1, 0, func(ctx context.Context, g *contender.Group) error { return o.killClients(ctx, g, w) })
	return errors.Join(err, server.Close())
}

func (o Options) killClients(ctx context.Context, g *contender.Group, w *KillWaits) (err error) {
	for _, row := range []struct {
		wait  *stat.Summary
		holds bool
		fate  func(*contender.Process)
	}{
		{&w.IdleAlive, false, func(*contender.Process) {}},
		{&w.IdleKilled, false, (*contender.Process).Kill},
		{&w.IdleFrozen, false, (*contender.Process).Freeze},
		{&w.HolderKilled, true, (*contender.Process).Kill},
	} {
		*row.wait, err = o.sample(ctx, func(ctx context.Context) (float64, error) { return waitAfterClient(ctx, g, row.holds, row.fate) })
		if err != nil {
			return err
		}
	}
	return nil
}

// waitAfterClient has a new client take a lock and meet its fate. It returns how many
// seconds the group's last process then waits for that lock.
func waitAfterClient(ctx context.Context, g *contender.Group, holds bool, fate func(*contender.Process)) (float64, error) {
	client, err := g.StartGuest(ctx)
	if err != nil {
		return 0, err
	}
	defer client.Kill()
	lock := rand.Int64()
	if _, err := client.Take(ctx, contender.Claim{Number: lock, Keep: holds}); err != nil {
		return 0, err
	}
	if err := proc.Sleep(ctx, clientIdles); err != nil {
		return 0, err
	}
	if holds {
		if err := leaveStep(ctx); err != nil {
			return 0, err
		}
	}
	fate(client)
	wait, err := g.Processes[len(g.Processes)-1].Take(ctx, contender.Claim{Number: lock})
	return wait.Seconds(), err
}

func (k *Kills) table() report.Table {
	t := report.NewTable([]string{"Others wait after"}, "raymond", "etcd", "PostgreSQL")
	row := func(label string, of func(KillWaits) stat.Summary) {
		cells := []string{label}
		for _, system := range []KillWaits{k.Raymond, k.Etcd, k.Postgres} {
			cell := ""
			if median := of(system).Median; median > 0 {
				cell = report.Seconds(median)
			}
			cells = append(cells, cell)
		}
		t.Rows = append(t.Rows, cells)
	}
	row("SIGKILL of the idle root, or of etcd's leader", func(w KillWaits) stat.Summary { return w.LeaderKilled })
	row("A client unlocked a second ago, and lives", func(w KillWaits) stat.Summary { return w.IdleAlive })
	row("SIGKILL of that client", func(w KillWaits) stat.Summary { return w.IdleKilled })
	row("SIGSTOP of that client", func(w KillWaits) stat.Summary { return w.IdleFrozen })
	row("SIGKILL of a client that holds the lock", func(w KillWaits) stat.Summary { return w.HolderKilled })
	t.Notes = []string{fmt.Sprintf("Medians of %d. The first row ranges over %s for raymond, and %s for etcd.",
		k.Rounds, report.Range(k.Raymond.LeaderKilled, report.Seconds), report.Range(k.Etcd.LeaderKilled, report.Seconds))}
	return t
}

func (k *Kills) checks() []report.Check {
	ours := k.Raymond
	undisturbed := ours.IdleAlive.Median + waitNoise
	return []report.Check{
		atMost("The wait for an idle root, beside etcd's for its leader", ours.LeaderKilled.Median/k.Etcd.LeaderKilled.Median, 0.8, times),
		atMost("The wait after SIGKILL of an idle guest", ours.IdleKilled.Median, undisturbed, report.Seconds),
		atMost("The wait after SIGSTOP of an idle guest", ours.IdleFrozen.Median, undisturbed, report.Seconds),
		atMost("The longest wait for a guest that was killed inside", ours.HolderKilled.Max, failoverSeconds, report.Seconds),
	}
}
