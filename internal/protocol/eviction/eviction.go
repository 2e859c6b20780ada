// Package eviction ends a process's own holds before their Unlock, on request or at their
// MaxHold. It takes two steps. The holder is first told to stop, and keeps others out as
// before. Only when it has had the time that a lost lease would give it is the hold revoked.
package eviction

import (
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// Warning is the log's message for an eviction.
const Warning = "a hold is evicted"

// maxSteps is the most holds that one Tick deals with.
const maxSteps = 1024

// An Evictor evicts the holds of one seat.
type Evictor struct {
	seat   *env.Seat
	revoke func(*calls.Call)
}

// New returns an Evictor. revoke must lose a hold of any kind, and let other seats enter.
func New(seat *env.Seat, revoke func(*calls.Call)) *Evictor { return &Evictor{seat, revoke} }

// Evict tells the holder of a hold that is not lost to stop, unless it has been told. by is
// who has asked, or nil at the hold's MaxHold.
func (e *Evictor) Evict(c *calls.Call, by *wire.Process) {
	validUntil := c.ValidUntil(e.seat.Deadline())
	c = c.Whole()
	if c.Eviction != nil {
		return
	}
	e.report(c, by)
	if c.Verb == calls.Part { // its LockAll still waits, so nobody acts on it
		e.revoke(c)
		return
	}
	c.Eviction = &calls.Eviction{By: by, ValidUntil: validUntil}
	e.seat.Calls.Alarms.Set(c, e.revocationAt(c))
	c.Caller.Notify()
}

// revocationAt returns when others may enter beside a hold that is being evicted now. A holder
// is promised its ValidUntil, and a tenth of a lease between the end of its context and a
// successor. With NoFailover it is promised that nobody enters before its Unlock.
func (e *Evictor) revocationAt(c *calls.Call) time.Duration {
	if e.seat.Tree.NoFailover {
		return work.Never
	}
	return max(c.Eviction.ValidUntil, e.seat.Now()+e.seat.Tree.Lease/10)
}

// Wake returns when Tick next has work.
func (e *Evictor) Wake() time.Duration {
	_, at := e.seat.Calls.Alarms.Next()
	return at
}

// Tick evicts the holds that have reached their MaxHold, and revokes those whose time is up. If
// there are many it leaves some for the next Tick, since a late revocation is safe.
func (e *Evictor) Tick() {
	for steps := 0; steps < maxSteps && e.Wake() <= e.seat.Now(); {
		c, _ := e.seat.Calls.Alarms.Next()
		e.seat.Calls.Alarms.Clear(c)
		steps += max(len(c.Names), 1)
		if c.Eviction == nil {
			e.Evict(c, nil)
		} else {
			e.revoke(c)
		}
	}
}

func (e *Evictor) report(c *calls.Call, by *wire.Process) {
	cause, why := stats.MaxHold, slog.Duration("max_hold", c.MaxHold)
	if by != nil {
		cause, why = stats.Requested, slog.String("by", by.String())
	}
	e.seat.Counters.Evicted[cause]++
	e.seat.Log(slog.LevelWarn, Warning, slog.String("lock", c.Name), slog.Uint64("fence", c.Fence),
		slog.Duration("held", e.seat.Now()-c.Since()), slog.String("note", c.Note), why)
}
