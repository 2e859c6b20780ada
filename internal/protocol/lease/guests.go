package lease

import (
	"iter"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A guestBook has a voter's promises to guests. Each guest's process has a seat of
// its own, which no other can claim.
type guestBook struct {
	byProcess map[uint64]*guest
	all       []*guest // in order of arrival, with those that ended within censusMemory
	live      int
	lapseAt   time.Duration // no promise ends before

	news  []*guest // to be told of a change
	ended []uint64 // processes that the root's occupant has yet to be told of
}

// A Guest is a process that a voter has a promise to.
type Guest struct {
	Process uint64
	Name    string // on the transport
	Label   string
}

type guest struct {
	Guest
	claim    uint64 // 0 if the promise has ended
	released uint64
	until    time.Duration
	ceiling  uint64
	hasNews  bool
}

// censusMemory is how far back a voter can say which guests it had.
func censusMemory(t *tree.Tree) time.Duration { return min(2*t.Lease, 30*time.Second) }

// Guests yields the guests that the voter has promises to.
func (v *Voter) Guests() iter.Seq[Guest] {
	return func(yield func(Guest) bool) {
		for _, g := range v.guests.all {
			if g.claim != 0 && !yield(g.Guest) {
				return
			}
		}
	}
}

// Label returns the label of a guest's process, or "" if the voter does not know it.
func (v *Voter) Label(process uint64) string {
	if g := v.guests.byProcess[process]; g != nil {
		return g.Label
	}
	return ""
}

// ReceiveGuest answers a guest's Renewal.
func (v *Voter) ReceiveGuest(now time.Duration, name string, f *wire.Frame) {
	r := &f.Renewal
	hears := v.hear(now, r)
	g := v.guests.byProcess[f.Process]
	if g == nil {
		g = &guest{Guest: Guest{Process: f.Process, Name: name, Label: r.Label}}
	}
	for _, c := range r.Releases {
		if c.ID == g.claim && c.ID != 0 {
			g.released, g.until = c.ID, now
			v.end(g)
		}
	}
	v.vote.Attempt, v.vote.Sent = r.Attempt, r.Sent
	v.vote.Grants, v.vote.Present, g.ceiling = v.vote.Grants[:0], v.vote.Present[:0], r.Ceiling
	if v.voting && hears && len(r.Claims) > 0 && v.promiseGuest(now, g, r.Claims[0].ID) {
		v.vote.Grants = append(v.vote.Grants, r.Claims[0])
	}
	v.sendGuest(now, g)
}

func (v *Voter) promiseGuest(now time.Duration, g *guest, claim uint64) bool {
	b := &v.guests
	if !v.mayPromise(now, g.claim != 0) || claim == 0 || claim == g.released {
		return false
	}
	if g.claim == 0 && b.live < wire.MaxGuests && len(b.all) < wire.MaxCounted {
		if b.byProcess == nil {
			b.byProcess = make(map[uint64]*guest)
		}
		if b.byProcess[g.Process] == nil {
			b.byProcess[g.Process], b.all = g, append(b.all, g)
		}
		g.claim = claim
		b.live++
	}
	if g.claim != claim {
		return false
	}
	g.until, v.promisedUntil = now+v.tree.Lease, now+v.tree.Lease
	b.lapseAt = min(b.lapseAt, g.until, now+censusMemory(v.tree))
	return true
}

func (v *Voter) end(g *guest) {
	b := &v.guests
	g.claim = 0
	b.live--
	if root := v.seats[v.tree.Root()].by; root != tree.None && len(b.ended) < wire.MaxGuests {
		b.ended = append(b.ended, g.Process)
		v.tell(root)
	}
}

// lapseGuests ends the promises whose time is up, and forgets old ones.
func (v *Voter) lapseGuests(now time.Duration) {
	b, memory := &v.guests, censusMemory(v.tree)
	if now < b.lapseAt {
		return
	}
	b.lapseAt = never
	b.all = slices.DeleteFunc(b.all, func(g *guest) bool {
		if g.claim != 0 && now >= g.until {
			v.end(g)
		}
		switch {
		case g.claim != 0:
			b.lapseAt = min(b.lapseAt, g.until, now+memory)
		case now < g.until+memory:
			b.lapseAt = min(b.lapseAt, now+memory)
		default:
			delete(b.byProcess, g.Process)
			return true
		}
		return false
	})
}

// count adds to present the guests of a census that have had a promise since its stamp.
func (v *Voter) count(c wire.Census, present []uint64) []uint64 {
	if c.Since == 0 {
		return present
	}
	add := func(g *guest) {
		if since := time.Duration(c.Since - v.origin); g != nil && g.until > since {
			present = append(present, g.Process)
		}
	}
	for _, process := range c.Suspects {
		add(v.guests.byProcess[process])
	}
	if len(c.Suspects) == 0 {
		for _, g := range v.guests.all {
			add(g)
		}
	}
	return present
}

func (v *Voter) tellGuests(concerned func(*guest) bool) {
	for _, g := range v.guests.all {
		if g.claim != 0 && !g.hasNews && concerned(g) {
			g.hasNews, v.guests.news = true, append(v.guests.news, g)
		}
	}
}

func (v *Voter) sendGuestNews(now time.Duration) {
	for _, g := range v.guests.news {
		if g.hasNews {
			v.sendGuest(now, g)
		}
	}
	v.guests.news = nil
}

// sendGuest completes v.vote with what concerns a guest: the root's seat and its own.
func (v *Voter) sendGuest(now time.Duration, g *guest) {
	root, own := v.tree.Root(), wire.View{Seat: v.tree.GuestSeat(), By: tree.None}
	g.hasNews = false
	if g.claim != 0 {
		own.By = own.Seat
	}
	v.vote.Views, v.vote.Freed = append(v.vote.Views[:0], wire.View{Seat: root, By: v.seats[root].by}, own), v.vote.Freed[:0]
	v.complete(now, g.Process)
	v.host.SendGuestVote(g.Name, &v.vote)
}
