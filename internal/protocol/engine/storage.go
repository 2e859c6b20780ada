package engine

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/disk"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/reconfig"
)

// Storage is a member's disk. Each method begins a write, and must not call the Engine. The
// Engine's method of the like name reports the end, and [Engine.StoreFailed] each attempt
// that fails. A write may replace one of its kind that has yet to begin.
type Storage interface {
	StoreCeiling(uint64)
	StoreRecord(reconfig.Record)
	StoreVoter(reconfig.VoterState)
}

// Stored is what earlier runs have left on a member's disk.
type Stored struct {
	Ceiling uint64
	Record  reconfig.Record
	Voter   reconfig.VoterState
}

func newDisk(p *process.Process, config Config) *disk.Disk {
	if config.Storage == nil {
		return disk.New(p, config.Stored.Ceiling, nil)
	}
	return disk.New(p, config.Stored.Ceiling, config.Storage.StoreCeiling)
}

// CeilingStored reports that a fence ceiling is on disk.
func (e *Engine) CeilingStored(now time.Duration, ceiling uint64) {
	e.beginEvent(now)
	before := e.shared.Disk.Ceilings().Recorded()
	e.shared.Disk.CeilingStored(ceiling)
	for in := range e.epochs.all {
		in.CeilingStored(before)
	}
}

// RecordStored reports that a Record is on disk.
func (e *Engine) RecordStored(now time.Duration, r reconfig.Record) {
	e.beginEvent(now)
	e.shared.Disk.Succeeded()
	e.changes.RecordStored(r)
}

// VoterStored reports that a VoterState is on disk.
func (e *Engine) VoterStored(now time.Duration, s reconfig.VoterState) {
	e.beginEvent(now)
	e.shared.Disk.Succeeded()
	e.changes.VoterStored(now, s)
	e.reconcile()
}

// StoreFailed reports that a write has failed. The Storage must try again.
func (e *Engine) StoreFailed(now time.Duration, err error) {
	e.beginEvent(now)
	e.shared.Disk.Failed(err)
}
