package raymond

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/statefile"
)

const storeRetry = time.Second

// A stateQueue carries what is to be stored off the path of locking. Each channel
// has room for one value, since only the latest matters.
type stateQueue struct {
	file     *statefile.File
	ceilings chan uint64
	records  chan reconfig.Record
	voters   chan reconfig.VoterState
}

// open reads a member's files, and completes the engine's setup with them.
func (q *stateQueue) open(dir string, setup *engine.Config) (err error) {
	own := setup.Tree
	if q.file, setup.Stored, err = statefile.Open(dir, own.Cluster, own.Name(setup.Self)); err != nil {
		return err
	}
	q.ceilings, q.records, q.voters = make(chan uint64, 1), make(chan reconfig.Record, 1), make(chan reconfig.VoterState, 1)
	if own.NoFailover {
		return nil
	}
	if setup.Kept, err = q.file.ReadDefinition(); err != nil {
		return err
	}
	if kept := setup.Kept.Current; kept != nil && kept.Generation == own.Generation && kept.Digest() != own.Digest() {
		return fmt.Errorf("generation %d is stored with other content (%s): use the definition in force, or give this one a higher generation",
			kept.Generation, own.Difference(kept.Definition))
	}
	if setup.KeptVoter, err = q.file.ReadVoter(); err != nil {
		return err
	}
	setup.Keep = func(r reconfig.Record) { replace(q.records, r) }
	setup.KeepVoter = func(s reconfig.VoterState) { replace(q.voters, s) }
	return nil
}

// replace puts a value in a queue, in place of any that still waits.
func replace[T uint64 | reconfig.Record | reconfig.VoterState](queue chan T, value T) {
	select {
	case <-queue:
	default:
	}
	queue <- value
}

// writeState stores what is queued, and tries again after a failure.
func (n *Node) writeState() {
	var ceiling uint64
	var record reconfig.Record
	var voter reconfig.VoterState
	var retry <-chan time.Time
	for {
		select {
		case ceiling = <-n.state.ceilings:
		case record = <-n.state.records:
		case voter = <-n.state.voters:
		case <-retry:
		case <-n.closing:
			n.writeLastRecord()
			return
		}
		if ceiling != 0 && n.report(n.state.file.Write(ceiling), func(now time.Duration) { n.engine.Stored(now, ceiling) }) {
			ceiling = 0
		}
		if record.Current != nil && n.report(n.state.file.WriteDefinition(record), func(now time.Duration) { n.engine.Kept(now, record) }) {
			record = reconfig.Record{}
		}
		if voter.Serial != 0 && n.report(n.state.file.WriteVoter(voter), func(now time.Duration) { n.engine.KeptVoter(now, voter) }) {
			voter = reconfig.VoterState{}
		}
		retry = nil
		if ceiling != 0 || record.Current != nil || voter.Serial != 0 {
			retry = time.After(storeRetry)
		}
	}
}

// report tells the engine how a write has ended, and reports whether it succeeded.
func (n *Node) report(err error, succeeded func(now time.Duration)) bool {
	now := n.enter()
	defer n.leave(now)
	if err == nil {
		succeeded(now)
	} else {
		n.engine.StoreFailed(now, err)
	}
	return err == nil
}

// writeLastRecord lets a member that closes right after a change start without the
// old voters. If it fails, the member learns the outcome from its peers.
func (n *Node) writeLastRecord() {
	select {
	case record := <-n.state.records:
		_ = n.state.file.WriteDefinition(record)
	default:
	}
}
