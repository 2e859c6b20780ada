// Package mismatch watches for the mistakes of a deployment that exclusion assumes away:
// members with different definitions, a name that runs twice, and a release that is too old.
package mismatch

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

const (
	// answerTime is how long a starting node waits for members that do not answer.
	answerTime = 250 * time.Millisecond

	maxStrangers = 64 // conflicts kept with senders that are not members
)

// Definitions compares this process's definition with those of its peers, by Intros. A
// node that is starting stays out of the cluster while a member runs another one.
type Definitions struct {
	process *process.Process
	tree    *tree.Tree
	router  *peer.Router

	agrees     []bool // by member: it is known to share this definition
	unanswered int    // how many other members are not
	conflicts  []*Conflict

	started     bool          // the node needs no admission any more
	barredUntil time.Duration // a member runs another definition
	lastAsked   int           // the member that AskAround has come to
}

// A Conflict is a sender with another definition or wire version.
type Conflict struct {
	Name       string
	Difference string // empty until it has sent its definition

	digest uint64 // of the definition that Difference describes
	until  time.Duration
	askAt  time.Duration
}

// NewDefinitions returns the Definitions of a node that is starting.
func NewDefinitions(p *process.Process, t *tree.Tree, router *peer.Router) *Definitions {
	return &Definitions{process: p, tree: t, router: router, agrees: make([]bool, t.Len()), unanswered: t.Len() - 1}
}

// Admitted reports whether the node may vote and take seats.
func (d *Definitions) Admitted() bool {
	now := d.process.Now
	heardEnough := d.unanswered == 0 || now >= min(answerTime, d.tree.Lease)
	return d.started || heardEnough && now >= d.barredUntil
}

// Started admits the node for good. A newcomer's mistake must not stop one that serves.
func (d *Definitions) Started() { d.started = true }

// AskAround runs once a beat. A starting node asks those whose definition it has yet to
// see. Later, one that is cut off from the voters asks one member, as they may have moved on.
func (d *Definitions) AskAround(cutOff bool) {
	switch {
	case !d.started:
		for member, agrees := range d.agrees {
			if !agrees {
				d.Ask(member)
			}
		}
	case cutOff:
		d.lastAsked = (d.lastAsked + 1) % len(d.agrees)
		d.Ask(d.lastAsked)
	}
}

// Ask asks another member for its Intro.
func (d *Definitions) Ask(member int) {
	if name := d.tree.Name(member); name != d.process.Name {
		d.sendIntro(name, false, false)
	}
}

func (d *Definitions) sendIntro(to string, reply, withSeats bool) {
	f := d.router.Frame(wire.KindIntro)
	f.Intro = wire.Intro{Oldest: wire.Version, Newest: wire.Version, Reply: reply, Definition: d.tree.Definition}
	if !withSeats {
		f.Intro.Definition.Seats = nil
	}
	if c := d.find(to); c != nil {
		f.Intro.Known = c.digest
	}
	d.router.SendByName(to, stats.Handshake)
}

// A Verdict is what an Intro shows about its sender's definition.
type Verdict uint8

// The verdicts.
const (
	Same            Verdict = iota
	OtherGeneration         // of this cluster, which is no mistake
	Different
)

// ReceiveIntro answers an Intro if it asks, and notes a conflict if it shows one.
func (d *Definitions) ReceiveIntro(from string, f *wire.Frame) Verdict {
	verdict := d.judge(f)
	if !f.Intro.Reply {
		d.sendIntro(from, true, verdict == Different && f.Intro.Known != d.tree.Digest())
	}
	switch verdict {
	case OtherGeneration:
		d.conflicts = slices.DeleteFunc(d.conflicts, func(c *Conflict) bool { return c.Name == from })
	case Different:
		d.noteDifference(from, f)
	}
	return verdict
}

func (d *Definitions) judge(f *wire.Frame) Verdict {
	theirs := &f.Intro.Definition
	canChange := !theirs.NoFailover && !d.tree.NoFailover && f.Features.Has(wire.Required)
	switch {
	case !sharesVersion(&f.Intro):
		return Different
	case canChange && theirs.Cluster == d.tree.Cluster && theirs.Generation != d.tree.Generation:
		return OtherGeneration
	case f.Digest == d.tree.Digest():
		return Same
	}
	return Different
}

func sharesVersion(in *wire.Intro) bool {
	return in.Oldest <= wire.Version && wire.Version <= in.Newest
}

func (d *Definitions) noteDifference(from string, f *wire.Frame) {
	in := &f.Intro
	// The other definition's holds and promises may outlive its last frame.
	until := d.process.Now + max(d.tree.Lease, in.Definition.Lease)
	if member := d.tree.Index(from); member != tree.None && in.Definition.Cluster == d.tree.Cluster {
		d.barredUntil = max(d.barredUntil, until)
		if d.agrees[member] {
			d.agrees[member] = false
			d.unanswered++
		}
	}
	c := d.conflictWith(from, until)
	switch {
	case c == nil || c.digest == f.Digest:
	case len(in.Definition.Seats) == 0:
		d.askForSeats(c)
	default:
		c.digest, c.Difference = f.Digest, d.tree.Difference(in.Definition)
		if !sharesVersion(in) {
			c.Difference = fmt.Sprintf("it speaks wire versions %d to %d, and this node %d", in.Oldest, in.Newest, wire.Version)
		}
		d.process.Log(slog.LevelWarn, "refused a peer with a different cluster definition",
			slog.String("peer", process.Clip(from)), slog.String("difference", c.Difference))
	}
}

// ReceiveForeign notes a frame with an unknown digest, and asks its sender what it runs.
func (d *Definitions) ReceiveForeign(from string) {
	d.process.Counters.RefusedFrames++
	if c := d.conflictWith(from, d.process.Now+d.tree.Lease); c != nil {
		d.askForSeats(c)
	}
}

// NoteAgreement notes a frame of this definition from another member, and reports whether
// that was the last to be heard.
func (d *Definitions) NoteAgreement(member int) (wasLast bool) {
	if d.agrees[member] {
		return false
	}
	d.agrees[member] = true
	d.unanswered--
	return d.unanswered == 0
}

// conflictWith returns the conflict with a sender, which then lasts until a time at least.
// It returns nil for one stranger too many, and for this member's own name.
func (d *Definitions) conflictWith(name string, until time.Duration) *Conflict {
	c := d.find(name)
	if c == nil {
		isStranger := d.tree.Index(name) == tree.None
		if name == d.process.Name || isStranger && len(d.conflicts) >= maxStrangers {
			return nil
		}
		c = &Conflict{Name: name}
		d.conflicts = append(d.conflicts, c)
	}
	c.until = max(c.until, until)
	return c
}

func (d *Definitions) find(name string) *Conflict {
	if i := slices.IndexFunc(d.conflicts, func(c *Conflict) bool { return c.Name == name }); i >= 0 {
		return d.conflicts[i]
	}
	return nil
}

func (d *Definitions) askForSeats(c *Conflict) {
	if now := d.process.Now; now >= c.askAt {
		c.askAt = now + d.tree.Beat()
		d.sendIntro(c.Name, false, false)
	}
}

// ForgetOld drops the conflicts that have ended.
func (d *Definitions) ForgetOld() { d.conflicts = slices.DeleteFunc(d.conflicts, d.hasEnded) }

// Conflicts returns those that last.
func (d *Definitions) Conflicts() []*Conflict {
	return slices.DeleteFunc(slices.Clone(d.conflicts), d.hasEnded)
}

func (d *Definitions) hasEnded(c *Conflict) bool { return d.process.Now >= c.until }
