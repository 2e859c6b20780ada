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

	// introVersion stands in an Intro where other frames have their version.
	introVersion = 0
)

// fields returns the length of a frame's array in the first release.
func (k Kind) fields() int {
	return [kinds]int{KindIntro: 12, KindHello: 11, KindRetired: 8, KindData: 9, KindRelay: 8, KindRenewal: 11, KindVote: 15}[k]
}

// appended returns how many more fields f has. They are left out together when
// they say nothing. A later release may append still more.
func (f *Frame) appended() int {
	switch v := &f.Vote; {
	case f.Kind == KindVote && (v.Durable || v.DiskFailing || v.Wait != 0 || len(v.Freed) > 0):
		return voteAppended
	case f.Kind == KindHello && f.Hello.Stuck:
		return 1
	}
	return 0
}

const voteAppended = 4

func (k Kind) version() uint64 {
	if k == KindIntro {
		return introVersion
	}
	return Version
}

func (c *codec) frame(f *Frame) {
	fields, version := c.array(f.Kind.fields()+f.appended(), math.MaxUint8), f.Kind.version()
	if c.id(&version); version != Version && version != introVersion {
		c.fail(ErrForeign)
	}
	number(c, &f.Kind, uint64(kinds-1))
	if fields < f.Kind.fields() || version != f.Kind.version() {
		c.fail(fmt.Errorf("no frame of kind %d has version %d and %d fields", f.Kind, version, fields))
	}
	if f.Kind != KindData {
		c.id(&f.Digest)
		c.id(&f.Process)
		if c.reading() && f.Kind != KindIntro && f.Digest != c.digest {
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
		if f.Hello.Stuck = f.Hello.Stuck && fields > f.Kind.fields(); fields > f.Kind.fields() {
			c.flag(&f.Hello.Stuck)
		}
	case KindRetired:
		c.ends(&f.Ends)
	case KindData:
		c.ends(&f.Ends)
		c.count(&f.Data.First)
		c.count(&f.Data.Ack)
		list(c, &f.Data.Messages, MaxMessages, (*codec).message)
	case KindRelay:
		c.seat(&f.Relay.From)
		c.seat(&f.Relay.To)
		c.flag(&f.Relay.Control)
		c.bytes(&f.Relay.Frame, 1, transport.MaxFrame)
	case KindRenewal:
		c.renewal(&f.Renewal)
	case KindVote:
		c.vote(&f.Vote, fields-f.Kind.fields())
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
	c.seat(&e.FromSeat)
	c.seat(&e.ToSeat)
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

func (c *codec) vote(v *Vote, appended int) {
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
	if appended < voteAppended {
		v.Durable, v.DiskFailing, v.Wait, v.Freed = false, false, 0, v.Freed[:0]
		return
	}
	c.flag(&v.Durable)
	c.flag(&v.DiskFailing)
	c.duration(&v.Wait)
	list(c, &v.Freed, c.seats, (*codec).claim)
}

func (c *codec) claim(claim *Claim) {
	c.tuple(2)
	c.seat(&claim.Seat)
	c.id(&claim.ID)
}

func (c *codec) view(v *View) {
	c.tuple(4)
	c.seat(&v.Seat)
	optional(c, &v.By, c.seats)
	number(c, &v.Rank, tree.MaxMembers)
	c.flag(&v.Wanted)
}
