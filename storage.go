package raymond

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/statefile"
)

const storeRetry = time.Second

// storage writes a member's files off the path of locking. It implements engine.Storage.
type storage struct {
	dir    *statefile.File
	queued signal // some write is pending

	// The writes that have yet to succeed, one for each file, since only the latest value
	// matters. The node's mutex guards them.
	pending [files]*write
}

// The files, in the order in which they are written.
const (
	ceilingFile = iota
	definitionFile
	voterFile
	files
)

// A write puts one value on disk, and then tells the engine.
type write struct {
	put    func() error
	report func(e *engine.Engine, now time.Duration)
}

// openStorage reads what earlier runs of a member have stored.
func openStorage(dir string, own *tree.Tree, member string) (s *storage, stored engine.Stored, err error) {
	s = &storage{queued: newSignal()}
	if s.dir, stored.Ceiling, err = statefile.Open(dir, own.Cluster, member); err != nil || own.NoFailover {
		return s, stored, err
	}
	if stored.Record, err = s.dir.ReadDefinition(); err != nil {
		return s, stored, err
	}
	if t := stored.Record.Current; t != nil && t.Generation == own.Generation && t.Digest() != own.Digest() {
		return s, stored, fmt.Errorf("generation %d is stored with other content (%s): use the definition in force, or give this one a higher generation",
			t.Generation, own.Difference(t.Definition))
	}
	stored.Voter, err = s.dir.ReadVoter()
	return s, stored, err
}

func (s *storage) StoreCeiling(ceiling uint64) {
	s.enqueue(ceilingFile, &write{
		put:    func() error { return s.dir.Write(ceiling) },
		report: func(e *engine.Engine, now time.Duration) { e.CeilingStored(now, ceiling) },
	})
}

func (s *storage) StoreRecord(r reconfig.Record) {
	s.enqueue(definitionFile, &write{
		put:    func() error { return s.dir.WriteDefinition(r) },
		report: func(e *engine.Engine, now time.Duration) { e.RecordStored(now, r) },
	})
}

func (s *storage) StoreVoter(v reconfig.VoterState) {
	s.enqueue(voterFile, &write{
		put:    func() error { return s.dir.WriteVoter(v) },
		report: func(e *engine.Engine, now time.Duration) { e.VoterStored(now, v) },
	})
}

func (s *storage) enqueue(file int, w *write) {
	s.pending[file] = w
	s.queued.raise()
}

// runStorage writes what is pending, and tries again after a failure.
func (n *Node) runStorage() {
	var retry <-chan time.Time
	for {
		select {
		case <-n.storage.queued:
		case <-retry:
		case <-n.closing:
			// A member that closes right after a change can then start without the old
			// voters. If this fails, it learns the outcome from its peers.
			if w := n.pendingWrite(definitionFile); w != nil {
				_ = w.put()
			}
			return
		}
		retry = nil
		for file := range files {
			if err := n.writeFile(file); err != nil {
				retry = time.After(storeRetry)
			}
		}
	}
}

func (n *Node) pendingWrite(file int) *write {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.storage.pending[file]
}

// writeFile makes a file's pending write, if it has one, and tells the engine how it has ended.
func (n *Node) writeFile(file int) error {
	w := n.pendingWrite(file)
	if w == nil {
		return nil
	}
	err := w.put()
	now := n.enter()
	defer n.leave(now)
	if err != nil {
		n.engine.StoreFailed(now, err)
		return err
	}
	if n.storage.pending[file] == w { // or else a later value waits
		n.storage.pending[file] = nil
	}
	w.report(n.engine, now)
	return nil
}
