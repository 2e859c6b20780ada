package wire

import (
	"errors"
	"fmt"
	"math"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/transport"
)

const (
	// MaxMessages limits the messages in one Data frame.
	MaxMessages = 4096

	// MaxReleases limits [Renewal.Releases].
	MaxReleases = 2 * tree.MaxMembers

	// MaxCounted limits [Census.Suspects] and [Vote.Present].
	MaxCounted = 16 * MaxGuests

	// introVersion stands in an Intro where other frames have their version.
	introVersion = 0
)

// fields returns the length of a frame's array when its kind was introduced.
func (k Kind) fields() int {
	return [kinds]int{
		KindIntro: 12, KindHello: 11, KindRetired: 8, KindData: 9, KindRelay: 8, KindRenewal: 11, KindVote: 15,
		KindReport: 20, KindBallot: 15,
	}[k]
}

// Universal reports whether frames of this kind pass between different definitions.
func (k Kind) Universal() bool { return k == KindIntro || k == KindReport || k == KindBallot }

func (k Kind) version() uint64 {
	if k == KindIntro {
		return introVersion
	}
	return Version
}

func (c *codec) frame(f *Frame) {
	fields, version := f.Kind.fields(), f.Kind.version()
	for _, a := range additions[f.Kind] {
		if f.Features.Has(a.feature) {
			fields += a.fields
		}
	}
	fields = c.array(fields, math.MaxUint8)
	c.id(&version)
	if version != Version && version != introVersion {
		c.fail(ErrForeign)
	}
	number(c, &f.Kind, uint64(kinds-1))
	if fields < f.Kind.fields() || version != f.Kind.version() {
		c.fail(fmt.Errorf("no frame of kind %d has version %d and %d fields", f.Kind, version, fields))
	}
	if f.Kind != KindData {
		c.id(&f.Digest)
		c.id(&f.Process)
		if c.reading() && !f.Kind.Universal() && f.Digest != c.digest {
			c.fail(ErrForeign)
		}
	}
	switch f.Kind {
	case KindIntro:
		c.intro(&f.Intro)
	case KindHello:
		c.ends(&f.Ends)
		c.id(&f.Hello.Challenge)
		c.id(&f.Hello.Echo)
		c.id(&f.Hello.Heard)
	case KindRetired:
		c.ends(&f.Ends)
	case KindData:
		c.ends(&f.Ends)
		c.count(&f.Data.First)
		c.count(&f.Data.Ack)
		list(c, &f.Data.Messages, MaxMessages, (*codec).message)
	case KindRelay:
		c.seatOrGuest(&f.Relay.From)
		c.seatOrGuest(&f.Relay.To)
		c.flag(&f.Relay.Control)
		c.bytes(&f.Relay.Frame, 1, transport.MaxFrame)
	case KindRenewal:
		c.renewal(&f.Renewal)
	case KindVote:
		c.vote(&f.Vote)
	case KindReport:
		c.report(&f.Report)
	case KindBallot:
		c.ballot(&f.Ballot)
	}
	if c.err == nil {
		c.appended(f, fields-f.Kind.fields())
	}
}

// errAbsent makes the codec read zeros for the fields that an earlier release does not send.
var errAbsent = errors.New("the frame ends before this field")

// appended codes the additions to a frame that has so many fields beyond its first ones.
// A reader ignores those that a later release has added.
func (c *codec) appended(f *Frame, fields int) {
	if c.reading() {
		f.Features = f.Kind.implied()
	}
	for _, a := range additions[f.Kind] {
		fields -= a.fields
		switch {
		case !c.reading() && fields < 0:
			return
		case fields < 0:
			c.fail(errAbsent)
			f.Features &^= a.feature // whatever its list has said
		case c.reading():
			f.Features |= a.feature
		}
		a.code(c, f)
	}
	if errors.Is(c.err, errAbsent) {
		c.err = nil
	}
}

func (c *codec) generation(f *Frame)   { c.id(&f.Intro.Definition.Generation) }
func (c *codec) stuck(f *Frame)        { c.flag(&f.Hello.Stuck) }
func (c *codec) relayedGuest(f *Frame) { c.id(&f.Relay.Guest) }
func (c *codec) oldestHold(f *Frame)   { c.duration(&f.Renewal.OldestHold) }

func (c *codec) renewalForGuests(f *Frame) {
	// A voter of 50b2b83 still serves the first release. These terms tell it to stop.
	const noOutdatedProcess = 2
	terms := noOutdatedProcess
	number(c, &terms, noOutdatedProcess)

	r := &f.Renewal
	c.text(&r.Label, 0, tree.MaxName)
	c.id(&r.Census.Since)
	list(c, &r.Census.Suspects, MaxCounted, (*codec).id)
}

func (c *codec) voteForGuests(f *Frame) {
	v := &f.Vote
	c.flag(&v.Durable)
	c.flag(&v.DiskFailing)
	c.duration(&v.Wait)
	list(c, &v.Freed, c.seats, (*codec).claim)
	meetsTerms := !v.Silent // a voter that has just started may have forgotten promises of any kind
	c.flag(&meetsTerms)
	optional(c, &v.Outdated, c.guestSeat)
	number(c, &v.Guests, MaxGuests)
	list(c, &v.Present, MaxCounted, (*codec).id)
	list(c, &v.Ended, MaxGuests, (*codec).id)
	c.flag(&v.Retired)

	// A voter of 50b2b83 that has promised a seat to the first release grants other seats
	// all the same. Such a vote must not count, so that the two never have leases at once.
	if c.reading() && c.err == nil && !meetsTerms {
		v.Grants = nil
		// That voter agrees to a guest's terms only once the guest claims, which it never
		// does of a silent one.
		isForGuest := len(v.Views) > 0 && v.Views[len(v.Views)-1].Seat == c.guestSeat
		v.Silent = v.Silent || v.Outdated != tree.None && !isForGuest
	}
}

func (c *codec) intro(i *Intro) {
	c.id(&i.Oldest)
	c.id(&i.Newest)
	c.flag(&i.Reply)
	c.id(&i.Known)
	c.text(&i.Definition.Cluster, 0, tree.MaxName)
	number(c, &i.Definition.Lease, uint64(tree.MaxLease))
	c.flag(&i.Definition.NoFailover)
	list(c, &i.Definition.Seats, tree.MaxMembers, func(c *codec, s *tree.Seat) {
		c.tuple(3)
		c.text(&s.Name, 1, tree.MaxName)
		optional(c, &s.Parent, tree.MaxMembers)
		c.flag(&s.Voter)
	})
}

func (c *codec) ends(e *Ends) {
	c.seatOrGuest(&e.FromSeat)
	c.seatOrGuest(&e.ToSeat)
	c.id(&e.From)
	c.id(&e.To)
}

func (c *codec) renewal(r *Renewal) {
	c.count(&r.Attempt)
	c.duration(&r.Sent)
	c.id(&r.Echo)
	c.fence(&r.Ceiling)
	c.flag(&r.Wants)
	list(c, &r.Claims, c.seats, (*codec).claim)
	list(c, &r.Releases, MaxReleases, (*codec).claim)
}

func (c *codec) vote(v *Vote) {
	c.id(&v.To)
	c.count(&v.Attempt)
	c.duration(&v.Sent)
	c.id(&v.Stamp)
	c.flag(&v.Silent)
	c.flag(&v.Clash)
	c.fence(&v.Highest)
	c.fence(&v.Recorded)
	list(c, &v.Grants, c.seats, (*codec).claim)
	list(c, &v.Views, c.seats, (*codec).view)
	list(c, &v.Absent, MaxAbsent, (*codec).view)
}

func (c *codec) claim(claim *Claim) {
	c.tuple(2)
	c.seatOrGuest(&claim.Seat)
	c.id(&claim.ID)
}

func (c *codec) view(v *View) {
	c.tuple(4)
	c.seat(&v.Seat)
	optional(c, &v.By, c.seats)
	number(c, &v.Rank, tree.MaxMembers)
	c.flag(&v.Wanted)
}
