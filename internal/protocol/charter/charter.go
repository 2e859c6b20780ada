// Package charter decides which definition of a cluster is in force.
//
// A change has four steps. The old voters agree on the next definition. Each then
// retires: it stores that, and promises no new lease. Once a majority has, the
// change is sealed, and processes move. Once those with promises left are no
// majority, the next definition opens.
//
// Exclusion rests on retiring and draining alone. The agreement only keeps rival
// changes from splitting the voters.
package charter

import (
	"iter"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	never = time.Duration(1<<63 - 1)

	// seekEvery paces a guest that looks for its cluster.
	seekEvery = 250 * time.Millisecond

	// pollEvery paces a process that waits for nothing in particular.
	pollEvery = 750 * time.Millisecond
)

// A Host is a Keeper's process. Its methods must not call the Keeper.
type Host interface {
	// SendCharter and SendBallot send to another process by its name on the
	// transport. They must not keep what they are given.
	SendCharter(to string, c *wire.Charter)
	SendBallot(to string, b *wire.Ballot)

	// Keep begins to store a Record, and [Keeper.Kept] reports the end.
	Keep(r Record)

	// Standing describes the process under the Record's Current.
	Standing() Standing

	// These three are the methods of the process's voter under Current.
	Retire()
	Evict()
	Drained() (ceiling uint64, ok bool)

	// Guests yields the names of the guests that this voter has promises to.
	Guests() iter.Seq[string]

	Random() uint64
	Log(level slog.Level, message string, attrs ...slog.Attr)
}

// Standing is how a process fares under the definition in force.
type Standing struct {
	Served  bool // it has served locks at some time
	Serving bool // it has a lease now
	InTouch bool // a majority of voters answers it

	FirstRelease string // a member known to run the first release
	DiskErr      error  // why it cannot store anything
}

// A Record is what a process knows of the cluster's definitions.
type Record struct {
	Current *tree.Tree // in force; nil until that is known
	Floor   uint64     // no fence of an earlier definition is higher
	Next    *tree.Tree // agreed to replace Current, or nil
	Sealed  bool       // a majority of Current's voters has retired
}

// Config describes a Keeper.
type Config struct {
	Name string     // of the process, on the transport
	File *tree.Tree // the definition it was started with; nil for a guest

	// Cluster is the name that a guest insists on, if it is not empty.
	Cluster string

	Durable bool   // the Host can Keep
	Stored  Record // what it kept last

	// Force starts File without waiting for all its voters, unless an older
	// definition is found serving.
	Force bool
}

// A Keeper keeps one process's Record up to date, and takes its part in changes.
// It is not safe for concurrent use.
type Keeper struct {
	record   Record
	revision uint64

	host    Host
	name    string
	cluster string
	file    *tree.Tree
	durable bool
	origin  uint64 // a stamp is this random number plus the time
	now     time.Duration
	beatAt  time.Duration

	proven   bool         // Current is known to have served
	stale    bool         // file was behind from the start
	previous wire.Edition // what Current replaced
	needed   wire.Edition // a definition whose Spec has been asked for
	neededAt time.Duration

	handover handover
	start    start
	acceptor acceptor
	proposer proposer
}

// New returns a Keeper at time 0.
func New(config Config, host Host) *Keeper {
	k := &Keeper{host: host, name: config.Name, cluster: config.Cluster, file: config.File, durable: config.Durable, origin: host.Random()}
	file, stored := config.File, config.Stored
	if file == nil {
		return k
	}
	if k.cluster = file.Cluster; wire.EditionOf(stored.Current) == wire.EditionOf(file) {
		stored.Current = file // for its addresses
	}
	switch {
	case file.NoFailover, stored.Current == nil && file.Generation == 0:
		k.record.Current = file
	case config.Force && (stored.Current == nil || stored.Current.Generation < file.Generation):
		k.start.forced, k.start.shelved = true, stored
	case stored.Current != nil:
		k.restore(stored)
	}
	return k
}

func (k *Keeper) restore(stored Record) {
	k.record, k.proven, k.handover.kept = stored, true, true
	k.revision++
	k.checkFile()
}

// Record returns what the process knows.
func (k *Keeper) Record() Record { return k.record }

// Revision changes whenever the Record, Peers or a Proposal does.
func (k *Keeper) Revision() uint64 { return k.revision }

func (k *Keeper) isGuest() bool { return k.file == nil }

// isFixed reports whether the definition can never change.
func (k *Keeper) isFixed() bool { return k.file != nil && k.file.NoFailover }

// votesIn reports whether this process is a voter of t, which may be nil.
func (k *Keeper) votesIn(t *tree.Tree) bool { return voterBit(t, k.name) != 0 }

// voterBit returns the set of t's voters that have a name.
func voterBit(t *tree.Tree, name string) uint64 {
	if t == nil {
		return 0
	}
	if voter := t.VoterIndex(t.Index(name)); voter != tree.None {
		return 1 << voter
	}
	return 0
}

// otherVoters returns the set of t's voters that are not in a set.
func otherVoters(t *tree.Tree, set uint64) uint64 { return ^set & (1<<len(t.Voters()) - 1) }

// establish puts a definition in force.
func (k *Keeper) establish(t *tree.Tree, floor uint64) {
	if k.record.Current != nil {
		k.host.Log(slog.LevelInfo, "a new generation is in force", slog.Uint64("generation", t.Generation))
	}
	k.previous, k.cluster, k.proven = wire.EditionOf(k.record.Current), t.Cluster, true
	k.acceptor, k.start = acceptor{}, start{touchedAt: k.now}
	k.set(Record{Current: t, Floor: max(floor, k.record.Floor)})
	if !k.host.Standing().Served {
		k.checkFile()
	}
}

// set replaces the Record's definitions.
func (k *Keeper) set(r Record) {
	k.record, k.handover = r, handover{since: k.now, kept: !k.durable, askAt: k.now + guestPoll(r.Current)}
	k.proposer.reset()
	k.revision++
	k.beatAt = k.now
	if k.durable && (r.Current.Generation > 0 || r.Next != nil) {
		k.host.Keep(r)
	}
}

// checkFile warns if the process was started on a definition that had been replaced.
func (k *Keeper) checkFile() {
	if k.stale = k.file != nil && k.file.Generation < k.record.Current.Generation; k.stale && !k.Removed() {
		k.host.Log(slog.LevelWarn, k.staleProblem())
	}
}

// Tick runs the timers, and takes every step that has become possible.
func (k *Keeper) Tick(now time.Duration) {
	k.now = now
	if k.record.Current == nil {
		k.tryColdStart()
	}
	if k.record.Next != nil {
		k.handOver()
	}
	k.propose()
	if now >= k.beatAt {
		k.beatAt = k.beat()
	}
}

// beat repeats what may have been lost, and returns when to do so again.
func (k *Keeper) beat() time.Duration {
	switch r := k.record; {
	case r.Next != nil:
		if k.announce(); k.isGuest() {
			k.seek()
		}
		return k.now + min(r.Current.Beat(), r.Next.Beat())
	case k.isGuest():
		return k.seek()
	case r.Current == nil:
		k.askAround()
		return k.file.NextBeat(k.now)
	case r.Current.Index(k.name) == tree.None:
		k.askVoters(r.Current)
		return k.now + pollEvery
	}
	return never
}

// Wake returns when Tick next has work. While a change is under way, Tick must
// also follow every event of the process's voter.
func (k *Keeper) Wake() time.Duration { return min(k.beatAt, k.proposer.wake) }
