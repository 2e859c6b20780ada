// Package reconfig decides which definition of a cluster is in force.
//
// A change has six steps. The old voters agree on the next definition. Each then
// retires: it stores that, and promises no new lease. Once a majority has, the
// change is sealed, and processes move. Voters drain as their last promises end. Once
// those with promises left are no majority, the next definition opens.
//
// Exclusion through a change rests on retiring and draining. The agreement only keeps
// rival changes from splitting the voters. Where no definition serves, a new one opens
// by a cold start instead.
package reconfig

import (
	"iter"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	never = time.Duration(1<<63 - 1)

	// allVoters is the set of every voter, whatever their number.
	allVoters = ^uint64(0)

	// seekEvery paces a guest that looks for its cluster.
	seekEvery = 250 * time.Millisecond

	// pollEvery paces a process that waits for nothing in particular.
	pollEvery = 750 * time.Millisecond
)

// A Host is a Keeper's process. Its methods must not call the Keeper.
type Host interface {
	// SendReport and SendBallot send to another process by its name on the
	// transport. They must not keep what they are given.
	SendReport(to string, c *wire.Report)
	SendBallot(to string, b *wire.Ballot)

	// Keep begins to store a Record, and [Keeper.Kept] reports the end.
	Keep(r Record)

	// KeepVoter begins to store a VoterState, and [Keeper.KeptVoter] reports the end.
	KeepVoter(s VoterState)

	// Ceiling returns a number that no fence confirmed by this process exceeds.
	Ceiling() uint64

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

	MajorityUntil time.Duration // a majority of voters was in reach and voting until then
	PromisedUntil time.Duration // no promise of its own voter lasts longer

	HearsOutdated bool  // a member runs a release that cannot say what it serves
	DiskErr       error // why it cannot store anything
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

	Durable     bool       // the Host can Keep
	Stored      Record     // what it kept last
	StoredVoter VoterState // likewise

	// HasRun says that an earlier run has used the same disk. What that one did not
	// store, it has not done.
	HasRun bool

	// Force starts File without waiting for all its voters, unless an older
	// definition is found serving.
	Force bool
}

// A Keeper keeps one process's Record up to date, and takes its part in changes.
// It is not safe for concurrent use.
type Keeper struct {
	record   Record
	onDisk   Record // the latest that is known to be there
	revision uint64

	host    Host
	name    string
	cluster string
	file    *tree.Tree
	durable bool
	origin  uint64 // a stamp is this random number plus the time
	now     time.Duration
	beatAt  time.Duration

	adoptedAt  time.Duration // when Current came into force here
	confirmers uint64        // other voters of Current that have it in force
	doubt      doubt
	answers    map[string]answer
	running    map[string]struct{} // those whose answer is of a definition that has served

	proven   bool              // Current is known to have served
	stale    bool              // file was behind from the start
	previous *tree.Tree        // what Current replaced
	needed   wire.DefinitionID // a definition whose Spec has been asked for
	neededAt time.Duration

	voterDisk voterDisk
	handover  handover
	start     start
	cold      coldStart
	search    search
	acceptor  acceptor
	proposer  proposer
}

// New returns a Keeper at time 0.
func New(config Config, host Host) *Keeper {
	k := &Keeper{
		host: host, name: config.Name, cluster: config.Cluster, file: config.File, durable: config.Durable, origin: host.Random(),
		answers: make(map[string]answer), running: make(map[string]struct{}), cold: coldStart{wake: never},
	}
	file, stored := config.File, config.Stored
	if file == nil {
		return k
	}
	k.cluster = file.Cluster
	if !config.HasRun && stored.Current == nil && file.Generation > 0 {
		k.doubt = mayHaveGoneOn
	}
	k.restoreVoter(config.StoredVoter)
	if wire.IDOf(stored.Current) == wire.IDOf(file) {
		stored.Current = file // for its addresses
	}
	switch {
	case file.NoFailover, stored.Current == nil && file.Generation == 0:
		k.record.Current = file
		k.acceptor.follow(file)
		k.prepareToVote(file)
	case config.Force && (stored.Current == nil || stored.Current.Generation < file.Generation):
		k.start.forced, k.start.shelved = true, stored
	case stored.Current != nil:
		k.restore(stored)
	case config.StoredVoter.First != nil && keepsLesserHalf(config.StoredVoter.First, file):
		// The file can have no cold start, so it must be agreed under that definition.
		k.restore(Record{Current: config.StoredVoter.First})
	}
	return k
}

// restore puts the Record of an earlier run in force.
func (k *Keeper) restore(stored Record) {
	k.record, k.proven, k.adoptedAt, k.start = stored, true, k.now, start{}
	k.onDisk, k.handover = stored, handover{since: k.now, kept: true, restored: true}
	k.acceptor.follow(stored.Current)
	k.prepareToVote(stored.Current)
	k.prepareToVote(stored.Next)
	k.revision++
	k.checkFile()
}

// Record returns what the process knows.
func (k *Keeper) Record() Record { return k.record }

// Revision changes whenever the Record, Peers, a Proposal or Abstains may have.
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
	k.previous, k.cluster, k.proven = k.record.Current, t.Cluster, true
	k.adoptedAt, k.confirmers, k.start, k.search = k.now, 0, start{}, search{touchedAt: k.now}
	k.acceptor.follow(t)
	if k.doubt == mayHaveRetired {
		k.doubt = noDoubt
	}
	if k.cold.newer != nil && k.cold.newer.Generation <= t.Generation {
		k.cold.newer = nil
	}
	k.set(Record{Current: t, Floor: max(floor, k.record.Floor)})
	if !k.host.Standing().Served {
		k.checkFile()
	}
}

// set replaces the Record's definitions.
func (k *Keeper) set(r Record) {
	k.record, k.handover = r, handover{since: k.now, kept: !k.durable}
	k.proposer.reset()
	k.revision++
	k.beatAt = k.now
	if !k.isStored() {
		k.host.Keep(r)
	}
	k.prepareToVote(r.Current)
	k.prepareToVote(r.Next)
}

// isStored reports whether the Record is on disk as far as it ever will be. Generation 0
// has no Record there, so that its file may still be edited while the cluster is stopped.
func (k *Keeper) isStored() bool {
	r := k.record
	return k.handover.kept || r.Current.Generation == 0 && r.Next == nil
}

// checkFile warns if the process was started on a definition that had been replaced.
func (k *Keeper) checkFile() {
	k.stale = k.file != nil && k.file.Generation < k.record.Current.Generation
	if k.stale && !k.isLeftOut() {
		k.host.Log(slog.LevelWarn, k.staleProblem())
	}
}

// Tick runs the timers, and takes every step that has become possible.
func (k *Keeper) Tick(now time.Duration) {
	k.now = now
	if k.start.forced {
		k.tryForcedStart()
	}
	if k.record.Current != nil {
		k.reviewAbstention()
	}
	k.tryColdStart()
	if k.record.Next != nil {
		k.handOver()
	}
	k.propose()
	if now >= k.beatAt {
		k.beatAt = k.beat()
	}
}

// beat repeats what may have been lost, and returns when to do so again.
func (k *Keeper) beat() (again time.Duration) {
	r := k.record
	switch {
	case r.Next != nil:
		k.announce()
		again = k.now + min(r.Current.Beat(), r.Next.Beat())
	case r.Current != nil && k.awaitsConfirmation():
		again = k.askForConfirmation()
	default:
		again = never
	}
	if k.isGuest() {
		return min(again, k.seek())
	}
	return min(again, k.poll())
}

// poll has a member ask for what it lacks in order to take part, and returns when to do
// so again.
func (k *Keeper) poll() (again time.Duration) {
	current, asked := k.record.Current, k.backed()
	again = never
	switch {
	case current == nil:
		asked = append(asked, k.file)
	case k.record.Next != nil:
	case k.mayHaveLeft(current):
		k.askWitnesses()
		again = min(current.NextBeat(k.now), k.file.NextBeat(k.now))
	case current.Index(k.name) == tree.None:
		k.askVoters(current)
		again = k.now + pollEvery
	}
	k.askMembers(asked...)
	for _, t := range append(asked, k.candidates()...) { // a voter that is not idle may become so
		again = min(again, t.NextBeat(k.now))
	}
	return again
}

// Wake returns when Tick next has work. While a change is under way, Tick must
// also follow every event of the process's voter.
func (k *Keeper) Wake() time.Duration { return min(k.beatAt, k.proposer.wake, k.cold.wake) }
