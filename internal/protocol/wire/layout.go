package wire

import (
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
		KindCharter: 20, KindBallot: 15,
	}[k]
}

// appended returns how many more fields a Modern frame has. A later release may
// append still more.
func (k Kind) appended() int {
	return [kinds]int{KindIntro: 1, KindHello: 1, KindRelay: 1, KindRenewal: 4, KindVote: 10, KindCharter: 6, KindBallot: 1}[k]
}

// Universal reports whether frames of this kind pass between different definitions.
func (k Kind) Universal() bool { return k == KindIntro || k == KindCharter || k == KindBallot }

func (k Kind) version() uint64 {
	if k == KindIntro {
		return introVersion
	}
	return Version
}

func (c *codec) frame(f *Frame) {
	fields, version := f.Kind.fields(), f.Kind.version()
	if f.Modern {
		fields += f.Kind.appended()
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
		c.place(&f.Relay.From)
		c.place(&f.Relay.To)
		c.flag(&f.Relay.Control)
		c.bytes(&f.Relay.Frame, 1, transport.MaxFrame)
	case KindRenewal:
		c.renewal(&f.Renewal)
	case KindVote:
		c.vote(&f.Vote)
	case KindCharter:
		c.charter(&f.Charter)
	case KindBallot:
		c.ballot(&f.Ballot)
	}
	if c.reading() {
		f.Modern = f.Kind.appended() > 0 && fields >= f.Kind.fields()+f.Kind.appended()
	}
	if f.Modern {
		c.appendix(f)
	} else if c.reading() {
		f.clearAppendix()
	}
}

func (c *codec) appendix(f *Frame) {
	switch r, v, h := &f.Renewal, &f.Vote, &f.Charter; f.Kind {
	case KindIntro:
		c.id(&f.Intro.Definition.Generation)
	case KindHello:
		c.flag(&f.Hello.Stuck)
	case KindRelay:
		c.id(&f.Relay.Guest)
	case KindRenewal:
		number(c, &r.Terms, uint64(terms-1))
		c.text(&r.Label, 0, tree.MaxName)
		c.id(&r.Census.Since)
		list(c, &r.Census.Suspects, MaxCounted, (*codec).id)
	case KindVote:
		c.flag(&v.Durable)
		c.flag(&v.DiskFailing)
		c.duration(&v.Wait)
		list(c, &v.Freed, c.seats, (*codec).claim)
		c.flag(&v.Extended)
		optional(c, &v.FirstRelease, c.guestSeat)
		number(c, &v.Guests, MaxGuests)
		list(c, &v.Present, MaxCounted, (*codec).id)
		list(c, &v.Ended, MaxGuests, (*codec).id)
		c.flag(&v.Retired)
	case KindCharter:
		c.flag(&h.Abstains)
		c.flag(&h.Accepted)
		c.flag(&h.Unstored)
		list(c, &h.Backs, MaxBacked, (*codec).edition)
		c.edition(&h.Offer)
		number(c, &h.Wait, uint64(tree.MaxLease))
	case KindBallot:
		c.flag(&f.Ballot.OldFile)
	}
}

func (f *Frame) clearAppendix() {
	switch r, v, h := &f.Renewal, &f.Vote, &f.Charter; f.Kind {
	case KindIntro:
		f.Intro.Definition.Generation = 0
	case KindHello:
		f.Hello.Stuck = false
	case KindRelay:
		f.Relay.Guest = 0
	case KindRenewal:
		r.Terms, r.Label, r.Census = Basic, "", Census{}
	case KindVote:
		v.Durable, v.DiskFailing, v.Wait, v.Freed, v.Retired = false, false, 0, nil, false
		v.Extended, v.FirstRelease, v.Guests, v.Present, v.Ended = false, tree.None, 0, nil, nil
	case KindCharter:
		h.Abstains, h.Accepted, h.Unstored, h.Backs, h.Offer, h.Wait = false, false, false, nil, Edition{}, 0
	case KindBallot:
		f.Ballot.OldFile = false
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
	c.place(&e.FromSeat)
	c.place(&e.ToSeat)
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
	c.place(&claim.Seat)
	c.id(&claim.ID)
}

func (c *codec) view(v *View) {
	c.tuple(4)
	c.seat(&v.Seat)
	optional(c, &v.By, c.seats)
	number(c, &v.Rank, tree.MaxMembers)
	c.flag(&v.Wanted)
}
