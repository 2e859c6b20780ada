// Package stats holds the numbers a node keeps about itself. They are plain
// fields, updated under the lock the node holds anyway and copied for a scrape.
package stats

import "time"

// A Message is a class of traffic: a value of the label "type".
type Message uint8

// The first four are the paper's messages, counted once each however they are
// framed or repeated.
const (
	Request Message = iota
	Privilege
	Restart
	Advise
	Home      // an idle token going toward the root
	Probe     // a question that is not a request, or its answer
	Lease     // a request to a voter, or a voter's reply
	Handshake // a comparison of definitions, or a link's greeting or heartbeat
	Ack       // an acknowledgement in a frame of its own
	Resend    // a session message sent again
	Relay     // a frame that this voter passed between two other members
	Share     // a message that lends a share to readers, or takes it back
	Permit    // a message that asks for a permit, or moves it
	Messages  // the number of classes
)

func (m Message) String() string {
	return [Messages]string{
		"request", "privilege", "restart", "advise", "home", "probe", "lease", "handshake", "ack", "resend", "relay",
		"share", "permit",
	}[m]
}

// A Kind is a kind of hold: a value of the label "kind".
type Kind uint8

// The kinds of hold.
const (
	Exclusive Kind = iota
	Shared
	Semaphore
	Set   // several locks at once
	Kinds // the number of kinds
)

func (k Kind) String() string { return [Kinds]string{"exclusive", "shared", "permit", "set"}[k] }

// Calls counts a node's calls of one kind.
type Calls struct{ Waiting, Held int }

// A Cause is why a seat was recovered: a value of the label "cause".
type Cause uint8

// The causes of a recovery.
const (
	Start     Cause = iota // the member takes its seat for the first time
	StandIn                // the process takes another member's seat
	LeaseLost              // the member takes its seat again
	Change                 // the node takes its seat under another definition
	Causes                 // the number of causes
)

func (c Cause) String() string { return [Causes]string{"start", "stand_in", "lease_lost", "change"}[c] }

// An EvictionCause is why a hold was evicted: a value of the label "cause".
type EvictionCause uint8

// The causes of an eviction.
const (
	Requested      EvictionCause = iota // somebody has called Evict
	MaxHold                             // the hold has reached its limit
	EvictionCauses                      // the number of causes
)

func (c EvictionCause) String() string { return [EvictionCauses]string{"request", "max_hold"}[c] }

// Buckets is the number of finite buckets in a Histogram.
const Buckets = 14

// Bound returns the inclusive upper bound of a bucket: 1 µs times 4 to its power.
func Bound(bucket int) time.Duration { return time.Microsecond << (2 * bucket) }

// A Histogram counts durations.
type Histogram struct {
	Counts  [Buckets + 1]uint64 // not cumulative; the last has no upper bound
	Seconds float64             // the sum
}

// Observe adds one duration.
func (h *Histogram) Observe(d time.Duration) {
	bucket := 0
	for bucket < Buckets && d > Bound(bucket) {
		bucket++
	}
	h.Counts[bucket]++
	h.Seconds += float64(d) / float64(time.Second)
}

// Recovery is the cost of the recoveries of one cause.
type Recovery struct {
	Completed uint64
	Messages  uint64    // RESTART sent and ADVISE received by the recovering seat
	Duration  Histogram // from taking the seat to serving
}

// Counters only ever grow.
type Counters struct {
	Entries       uint64
	EntriesByKind [Kinds]uint64
	Lost          uint64
	Evicted       [EvictionCauses]uint64 // this node's own holds
	GuestsEvicted uint64                 // holds of guests whose eviction has passed through this node as the root
	Sent          [Messages]uint64
	DataFrames    uint64 // frames that carried session messages for the first time
	RefusedFrames uint64
	Wait          Histogram // of the calls that entered
	Abandoned     Histogram // of the calls that gave up waiting to enter
	Recoveries    [Causes]Recovery
}

// A Snapshot is a node's numbers at one moment.
type Snapshot struct {
	Counters
	Ready         bool
	Waiters       int
	Held          int
	ActiveLocks   int // names this process keeps any state for
	Links         int // edges of the seats this process occupies
	LinksUp       int
	Voters        int // 0 with NoFailover
	VotersInReach int // voters that answer this node and vote
	StandIns      int // other members' seats that this process occupies
	Conflicts     int // peers with another definition or too old a release, and names that run twice
	StalledCalls  int // calls here that have waited two failover times for a lock that nobody is known to hold
	MembersDown   int // members that a majority of voters has seen without a lease
	Guests        int // guests with a lease from a majority of voters

	Generation uint64 // of the definition in force
	Changing   bool   // a higher generation has been proposed or agreed

	ByKind [Kinds]Calls // the parts of Waiters and Held

	OldestHold time.Duration // the age of the oldest hold that awaits its Unlock, lost or not

	// ClusterOldestHold is the greatest OldestHold of this process and, if it votes, of
	// those that it has promised a lease to.
	ClusterOldestHold time.Duration

	// The engine leaves these to its host.
	StateWriteFailures uint64
	StateWritePending  time.Duration // how long the state file has waited for a write to succeed
}
