package reconfig

import (
	"log/slog"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// start is the state of a member that has yet to find out which definition is in force.
// It takes that from a peer, or else from a cold start or by force.
type start struct {
	forced  bool
	shelved Record // what was stored, while forced
}

// askMembers asks every member of some definitions.
func (k *Keeper) askMembers(trees ...*tree.Tree) {
	var names []string
	for _, t := range trees {
		for _, seat := range t.Seats {
			names = append(names, seat.Name)
		}
	}
	k.askEach(names)
}

// mayStartFrom reports whether a member that knows no definition may take a peer's.
func (k *Keeper) mayStartFrom(from string, c *wire.Report) bool {
	switch file := wire.IDOf(k.file); {
	case c.Current.Generation > file.Generation || c.Current == file:
		return true
	case c.Current.Generation == file.Generation:
		return false
	case k.start.forced:
		return c.Serving
	}
	// Somebody who was removed long ago, or has only a stale file, must not take a
	// cold start back in time.
	return c.HasServed && k.file.Index(from) != tree.None
}

// tryForcedStart starts the file on the operator's word that nothing older runs.
func (k *Keeper) tryForcedStart() {
	// A member that has yet to answer may be serving an older definition. Waiting for
	// it costs nothing, since voters are silent for a lease.
	if k.now < k.file.Lease && !k.hasHeardAll(k.file) || k.seesRunning(k.file) {
		return
	}
	k.host.Log(slog.LevelWarn, "starting a generation by force", slog.Uint64("generation", k.file.Generation))
	if len(k.cold.pledges) > 0 {
		k.cold.pledges = nil
		k.keepVoter()
	}
	k.establish(k.file, k.start.shelved.Floor)
	k.tellAll(nil, k.file, k.file)
}

// Hurry repeats a starting process's question to a peer that has a fresh connection.
func (k *Keeper) Hurry(peer string) {
	if k.record.Current == nil {
		k.ask(peer, k.isGuest())
	}
}
