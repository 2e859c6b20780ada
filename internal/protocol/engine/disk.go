package engine

import (
	"fmt"
	"log/slog"
	"time"
)

// storePatience is the time after which a write counts as hanging.
const storePatience = 2 * time.Second

// disk is the state of the writes given to [Host.Store].
type disk struct {
	pending uint64        // the ceiling on its way, or 0
	since   time.Duration // of the last progress with it
	err     error         // why it is behind, if that is known

	failures uint64
}

func (c *common) store(ceiling uint64) {
	if c.disk.pending == 0 {
		c.disk.since = c.now
	}
	c.disk.pending = ceiling
	c.host.Store(ceiling)
}

// Stored reports that a ceiling given to [Host.Store] is on disk.
func (e *Engine) Stored(now time.Duration, ceiling uint64) {
	e.stir(now)
	e.disk.since, e.disk.err = now, nil
	if ceiling >= e.disk.pending {
		e.disk.pending = 0
	}
	before := e.record.Recorded()
	e.record.Stored(ceiling)
	for _, in := range []*epoch{e.epoch, e.other} {
		if in != nil && in.voter != nil {
			in.voter.Recorded(before)
		}
	}
	if e.tree.NoFailover {
		e.fences.Allow(e.record.Recorded())
		e.own.FencesRaised()
	}
}

// StoreFailed reports that a write has failed. The Host must try again.
func (e *Engine) StoreFailed(now time.Duration, err error) {
	e.stir(now)
	e.disk.failures++
	e.cannotStore(err)
}

// checkDisk notices a write that hangs.
func (e *epoch) checkDisk() {
	if e.disk.err == nil && e.storeDelay() >= storePatience {
		e.cannotStore(fmt.Errorf("a write has not returned in %v", storePatience))
	}
}

func (e *epoch) cannotStore(err error) {
	if e.disk.err == nil {
		e.host.Log(slog.LevelError, "cannot write the state file", slog.String("error", err.Error()))
	}
	e.disk.err = err
}

// storeDelay returns for how long a ceiling has waited with no write succeeding.
func (e *epoch) storeDelay() time.Duration {
	if e.disk.pending == 0 {
		return 0
	}
	return e.now - e.disk.since
}
