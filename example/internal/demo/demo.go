// Package demo runs five copies of the example service as processes, writes
// through all of them at once, injects faults and audits the ledger.
package demo

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// A Mode selects what happens between the start and the audit.
type Mode int

// The modes.
const (
	Faults Mode = iota // kill and pause members under load
	NoLock             // write without the lock, which fails the audit
	Keep               // write slowly until the context ends
	Watch              // the same, with faults slow enough to follow on the status page
)

// Run runs the demo and returns nil only if the audit held. It starts the
// running executable with the argument "serve" for each member, and leaves no
// process or file behind.
func Run(ctx context.Context, mode Mode) (err error) {
	c, err := newCluster(mode == NoLock)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.remove()) }()

	d := &demo{cluster: c, writes: newWrites(), began: time.Now()}
	if err := d.play(ctx, mode); err != nil {
		if ctx.Err() != nil {
			return errors.New("interrupted")
		}
		return fmt.Errorf("%w\n%s", err, c.logs())
	}
	d.step("Checking the ledger against the writes that were acknowledged")
	summary, err := d.writes.audit(c.ledgerPath())
	if err != nil {
		return fmt.Errorf("check failed: %w", err)
	}
	note("OK: %s", summary)
	return nil
}

type demo struct {
	*cluster
	writes *writes
	began  time.Time
}

func (d *demo) play(ctx context.Context, mode Mode) error {
	d.step("Starting five processes in the tree a(b(d e) c); a cold start takes one lease, %v", lease)
	if err := d.start(ctx, d.members...); err != nil {
		return err
	}
	switch mode {
	case Keep:
		return d.keep(ctx)
	case Watch:
		return d.watch(ctx)
	}

	defer d.writes.startLoad(ctx, d.members, 10*time.Millisecond, briefWork)()
	if mode == NoLock {
		d.step("Writing through all five at once, without the lock")
		return sleep(ctx, 2*time.Second)
	}
	if err := d.writeSteadily(ctx); err != nil {
		return err
	}
	if err := d.hostGuest(ctx); err != nil {
		return err
	}
	for _, fault := range []func(context.Context) error{d.restartRelay, d.killRoot, d.pauseHolder} {
		before, err := d.scrape(ctx)
		if err != nil {
			return err
		}
		if err := fault(ctx); err != nil {
			return err
		}
		after, err := d.scrape(ctx)
		if err != nil {
			return err
		}
		for _, line := range after.minus(before).recoveryCosts() {
			note("%s", line)
		}
	}
	return nil
}

func (d *demo) writeSteadily(ctx context.Context) error {
	d.step("Writing through all five at once")
	if err := sleep(ctx, 2*time.Second); err != nil {
		return err
	}
	if err := d.awaitWrites(ctx); err != nil {
		return err
	}
	totals, err := d.scrape(ctx)
	if err != nil {
		return err
	}
	note("%s", totals.messagesPerEntry())
	return nil
}

// awaitWrites returns once every running member has had another write acknowledged.
func (d *demo) awaitWrites(ctx context.Context) error {
	since := time.Now()
	for _, m := range d.running() {
		wrote := func() bool { return d.writes.lastAcknowledged(m.name).After(since) }
		if err := await(ctx, m.name+" to write", wrote); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) step(format string, args ...any) {
	fmt.Printf("%5.1fs  %s\n", time.Since(d.began).Seconds(), fmt.Sprintf(format, args...))
}

func note(format string, args ...any) {
	fmt.Printf("          %s\n", fmt.Sprintf(format, args...))
}

// await polls until done, and gives up long after any failover should be over.
func await(ctx context.Context, what string, done func() bool) error {
	const patience = 10 * lease
	for began := time.Now(); !done(); {
		if time.Since(began) > patience {
			return fmt.Errorf("waited %v for %s", patience, what)
		}
		if err := sleep(ctx, 20*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
