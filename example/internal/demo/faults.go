package demo

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/raymond/raymond/example/internal/ledger"
)

func (d *demo) restartRelay(ctx context.Context) error {
	d.step("Killing b, which relays for d and e, and starting it again")
	b, killed := d.member("b"), time.Now()
	b.kill()
	if err := d.start(ctx, b); err != nil {
		return err
	}
	if err := d.awaitWrites(ctx); err != nil {
		return err
	}
	note("all five write again after %.1f s", time.Since(killed).Seconds())
	return nil
}

func (d *demo) killRoot(ctx context.Context) error {
	d.step("Killing a, the root, for good")
	killed := time.Now()
	d.member("a").kill()
	// The token may already be on its way to a member. A second round of writes
	// must cross the root's seat.
	for range 2 {
		if err := d.awaitWrites(ctx); err != nil {
			return err
		}
	}
	note("the other four write again after %.1f s", time.Since(killed).Seconds())
	return nil
}

func (d *demo) pauseHolder(ctx context.Context) error {
	if !canPause {
		d.step("Leaving out the pause of a holder: this system has no SIGSTOP")
		return nil
	}
	d.step("Pausing d past its lease, between its read of the ledger and its write")
	const memo, work = "paused", 1500 * time.Millisecond
	holder := d.member("d")
	answer := make(chan outcome, 1)
	go func() { answer <- d.writes.send(ctx, holder, memo, work) }()

	if err := d.awaitLastRecord(ctx, "d's claim", func(r ledger.Record) bool { return r.Memo == memo }); err != nil {
		return err
	}
	if err := sleep(ctx, work/10); err != nil {
		return err
	}
	paused := time.Now()
	if err := pause(holder.process.Process); err != nil {
		return err
	}
	if err := d.awaitLastRecord(ctx, "a successor", func(r ledger.Record) bool { return r.Memo != memo }); err != nil {
		return err
	}
	note("another member has the lock after %.1f s; resuming d", time.Since(paused).Seconds())
	if err := resume(holder.process.Process); err != nil {
		return err
	}

	got := <-answer
	if got.verdict != refused {
		return fmt.Errorf("the paused holder's write was not refused: %s", got.reply)
	}
	note("d's write is refused: %s", strings.ReplaceAll(got.reply, "\n", "; "))
	return d.awaitWrites(ctx)
}

func (d *demo) awaitLastRecord(ctx context.Context, what string, matches func(ledger.Record) bool) error {
	var readErr error
	waitErr := await(ctx, what, func() bool {
		var records []ledger.Record
		records, readErr = ledger.Read(d.ledgerPath())
		return readErr != nil || len(records) > 0 && matches(records[len(records)-1])
	})
	return errors.Join(waitErr, readErr)
}
