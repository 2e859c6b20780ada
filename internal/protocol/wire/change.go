package wire

import (
	"math"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// A DefinitionID identifies one definition of a cluster. The zero DefinitionID is none.
type DefinitionID struct {
	Generation uint64
	Digest     uint64
}

// IDOf returns the DefinitionID of t, which may be nil.
func IDOf(t *tree.Tree) DefinitionID {
	if t == nil {
		return DefinitionID{}
	}
	return DefinitionID{t.Generation, t.Digest()}
}

// A Report says what its sender knows of the cluster's definitions. It is read
// whatever its frame's digest.
type Report struct {
	Cluster string
	Ask     bool // the sender wants an answer
	Need    bool // the answer should have the Specs of the addressee's Current, and of Next or Backs[0]
	Stamp   uint64
	Echo    uint64 // in an answer: the Stamp of the question

	Current   DefinitionID // in force; none while the sender is finding that out
	Floor     uint64       // no fence of an earlier definition is higher
	HasServed bool         // Current has served locks
	Serving   bool         // the sender has a lease under Current now
	File      DefinitionID // what the sender was started with

	Next   DefinitionID // agreed to replace Current
	Sealed bool         // a majority of Current's voters has retired in its favour

	// The sender says these of itself, as a voter of Current.
	Retired bool   // it makes no new promise, and will not forget Next
	Drained bool   // it has retired, and its last promise has ended
	Ceiling uint64 // if Drained, or with an Offer: the highest fence ceiling it has confirmed

	Specs []tree.Spec

	// The rest is appended.

	Abstains bool // the sender may have left Current for a later definition
	Accepted bool // it has accepted a proposal to replace Current
	Unstored bool // it has a disk, and Current or Next is not there yet

	Backs []DefinitionID // the definitions whose cold start it is ready for, the newest first
	Offer DefinitionID   // the one in Backs that it is pledged to
	Wait  time.Duration  // with an Offer: how long its earlier promises may last
}

// A Step is one of the four messages of Paxos. The numbers are part of the format.
type Step uint8

// The steps.
const (
	Prepare Step = iota
	Promise
	Accept
	Accepted
	steps
)

// A Ballot is a step in agreeing on the definition that replaces Base.
type Ballot struct {
	Step   Step
	Base   uint64 // the digest of the definition in force
	Number uint64

	// The rest belongs to the answers, but for Specs.

	Agrees    bool   // as a voter of Base, the sender has promised or accepted
	Ready     bool   // as a voter of the proposal, it could vote now
	Misplaced bool   // it runs another definition, or at another address
	Highest   uint64 // the highest Number it has promised
	Prior     uint64 // the Number of what it has accepted before, or 0
	Reason    string // why it does not agree or is not ready

	// Specs has the proposal. In a Promise it has what was accepted at Prior, if
	// that is another.
	Specs []tree.Spec

	// OldFile says that the sender was started with an earlier generation than the
	// proposal, so a rolling deploy has yet to restart it. It is appended.
	OldFile bool
}

const (
	// MaxSpec is the most that SpecSize may be for two to fit in a frame.
	MaxSpec = 480 << 10

	// MaxReason limits [Ballot.Reason].
	MaxReason = 2048

	// MaxBacked limits [Report.Backs].
	MaxBacked = 4

	maxAddr = 1024
)

// SpecSize returns an upper bound of the encoded size of s. It is beyond MaxSpec if
// s cannot be sent at all.
func SpecSize(s tree.Spec) int {
	size := len(s.Name) + 40
	for _, m := range s.Members {
		size += len(m.Name) + len(m.Addr) + len(m.Parent) + 9
		if len(m.Addr) > maxAddr {
			size += MaxSpec
		}
	}
	return size
}

func (c *codec) report(r *Report) {
	c.text(&r.Cluster, 0, tree.MaxName)
	c.flag(&r.Ask)
	c.flag(&r.Need)
	c.id(&r.Stamp)
	c.id(&r.Echo)
	c.definitionID(&r.Current)
	c.fence(&r.Floor)
	c.flag(&r.HasServed)
	c.flag(&r.Serving)
	c.definitionID(&r.File)
	c.definitionID(&r.Next)
	c.flag(&r.Sealed)
	c.flag(&r.Retired)
	c.flag(&r.Drained)
	c.fence(&r.Ceiling)
	list(c, &r.Specs, 2, (*codec).spec)
}

func (c *codec) pledges(f *Frame) {
	r := &f.Report
	c.flag(&r.Abstains)
	c.flag(&r.Accepted)
	c.flag(&r.Unstored)
	list(c, &r.Backs, MaxBacked, (*codec).definitionID)
	c.definitionID(&r.Offer)
	number(c, &r.Wait, uint64(tree.MaxLease))
}

func (c *codec) oldFile(f *Frame) { c.flag(&f.Ballot.OldFile) }

func (c *codec) ballot(b *Ballot) {
	number(c, &b.Step, uint64(steps-1))
	c.id(&b.Base)
	c.count(&b.Number)
	c.flag(&b.Agrees)
	c.flag(&b.Ready)
	c.flag(&b.Misplaced)
	c.count(&b.Highest)
	c.count(&b.Prior)
	c.text(&b.Reason, 0, MaxReason)
	c.flag(new(bool)) // a veto by 50b2b83, whose Reason says enough
	list(c, &b.Specs, 1, (*codec).spec)
}

func (c *codec) definitionID(d *DefinitionID) {
	c.tuple(2)
	c.id(&d.Generation)
	c.id(&d.Digest)
}

func (c *codec) spec(s *tree.Spec) {
	c.tuple(6)
	c.text(&s.Name, 0, tree.MaxName)
	c.id(&s.Generation)
	number(c, &s.Lease, uint64(tree.MaxLease))
	fanout := min(s.Fanout, math.MaxInt32) // any that large is a star
	number(c, &fanout, math.MaxInt32)
	if c.reading() {
		s.Fanout = fanout
	}
	c.flag(&s.NoFailover)
	list(c, &s.Members, tree.MaxMembers, func(c *codec, m *tree.Member) {
		c.tuple(4)
		c.text(&m.Name, 1, tree.MaxName)
		c.text(&m.Addr, 0, maxAddr)
		c.text(&m.Parent, 0, tree.MaxName)
		c.flag(&m.Voter)
	})
}
