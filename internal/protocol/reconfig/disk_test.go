package reconfig_test

import (
	"errors"

	"github.com/raymond/raymond/internal/protocol/reconfig"
)

var errDiskFull = errors.New("disk full")

// A disk is a StateDir. It outlives the processes that write to it.
type disk struct {
	record reconfig.Record
	voter  reconfig.VoterState

	stuck   bool // writes wait until it is mended
	failing bool // and the process learns of an error meanwhile
}

func (p *process) StoreRecord(r reconfig.Record) {
	p.writes = append(p.writes, func() {
		p.disk.record = r
		p.noteStored(r)
		p.participant.RecordStored(r)
	})
}

func (p *process) StoreVoter(s reconfig.VoterState) {
	p.writes = append(p.writes, func() {
		p.noteStoredVoter(p.disk.voter, s)
		p.disk.voter = s
		p.participant.VoterStored(p.now(), s)
	})
}

// finishWrites ends, in order, the writes that were begun in earlier steps.
func (p *process) finishWrites() {
	switch {
	case len(p.writes) == 0:
	case p.disk.failing:
		p.diskErr = errDiskFull
	case !p.disk.stuck:
		writes := p.writes
		p.writes, p.diskErr = nil, nil
		for _, finish := range writes {
			finish()
			p.settle()
		}
	}
}
