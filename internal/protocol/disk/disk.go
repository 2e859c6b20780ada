// Package disk follows a member's writes to its StateDir: which fence ceiling is there,
// and whether writes fail or hang.
package disk

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/process"
)

// hangsAfter is the time after which a write counts as hanging.
const hangsAfter = 2 * time.Second

// A Disk is the state of one process's writes.
type Disk struct {
	process  *process.Process
	ceilings *fence.Record

	pending    uint64        // the ceiling on its way, or 0
	progressAt time.Duration // when that was begun, or the last write ended
	err        error
	failures   uint64
}

// New returns a Disk that has a ceiling from an earlier run, or 0. It calls store to
// begin a write. With a nil store, ceilings live in memory alone.
func New(p *process.Process, stored uint64, store func(ceiling uint64)) *Disk {
	d := &Disk{process: p, ceilings: fence.NewRecord(stored, nil)}
	if store != nil {
		d.ceilings = fence.NewRecord(stored, func(ceiling uint64) {
			if d.pending == 0 {
				d.progressAt = p.Now
			}
			d.pending = ceiling
			store(ceiling)
		})
	}
	return d
}

// Ceilings returns the record of the ceilings that have been reserved with this process.
func (d *Disk) Ceilings() *fence.Record { return d.ceilings }

// CeilingStored notes that a ceiling has reached the disk.
func (d *Disk) CeilingStored(ceiling uint64) {
	d.Succeeded()
	d.progressAt = d.process.Now
	if ceiling >= d.pending {
		d.pending = 0
	}
	d.ceilings.Stored(ceiling)
}

// Succeeded notes that a write of any file has ended well.
func (d *Disk) Succeeded() { d.err = nil }

// Failed notes that a write of any file has failed.
func (d *Disk) Failed(err error) {
	d.failures++
	d.report(err)
}

// Beat notices a write that hangs.
func (d *Disk) Beat() {
	if d.err == nil && d.Delay() >= hangsAfter {
		d.report(fmt.Errorf("a write has not returned in %v", hangsAfter))
	}
}

func (d *Disk) report(err error) {
	if d.err == nil {
		d.process.Log(slog.LevelError, "cannot write the state file", slog.String("error", err.Error()))
	}
	d.err = err
}

// Err returns why nothing can be stored, or nil.
func (d *Disk) Err() error { return d.err }

// Failures returns how many writes have failed.
func (d *Disk) Failures() uint64 { return d.failures }

// Delay returns for how long a ceiling has waited with no write succeeding.
func (d *Disk) Delay() time.Duration {
	if d.pending == 0 {
		return 0
	}
	return d.process.Now - d.progressAt
}
