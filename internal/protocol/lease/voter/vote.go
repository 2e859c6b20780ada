package voter

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// beginVote makes v.vote the answer to an attempt, or with attempt 0 news.
func (v *Voter) beginVote(attempt uint64, sent time.Duration) {
	v.vote.Attempt, v.vote.Sent = attempt, sent
	v.vote.Grants, v.vote.Present = v.vote.Grants[:0], v.vote.Present[:0]
}

// address fills in what every vote says, and clears what concerned only the last addressee.
func (v *Voter) address(now time.Duration, process uint64) *wire.Vote {
	vote := &v.vote
	*vote = wire.Vote{
		To: process, Attempt: vote.Attempt, Sent: vote.Sent, Stamp: v.origin + uint64(now),
		Grants: vote.Grants, Present: vote.Present, Views: vote.Views[:0], Freed: vote.Freed[:0],
		Highest: v.record.Highest(), Recorded: v.confirmedCeiling(), Durable: v.record.Durable(),
		Silent: !v.voting, Retired: v.retired, Absent: v.members.absentees(), Guests: v.guests.live, Outdated: tree.None,
	}
	return vote
}

// sendToMember sends v.vote with views of the member's seat, the seats that it claims,
// and their neighbours.
func (v *Voter) sendToMember(now time.Duration, to int) {
	v.news.members.remove(to)
	v.watched = append(v.watched[:0], to)
	for _, c := range v.members.each[to].claims {
		v.watched = append(append(v.watched, c.Seat), v.tree.Neighbours(c.Seat)...)
	}
	slices.Sort(v.watched)
	vote := v.address(now, v.members.each[to].process)
	for _, seat := range slices.Compact(v.watched) {
		p := &v.members.seats[seat]
		if now < p.freed.until {
			vote.Freed = append(vote.Freed, wire.Claim{Seat: seat, ID: p.freed.id})
		}
		view := wire.View{Seat: seat, By: p.by, Wanted: v.members.each[seat].asksForSeat(now) && v.members.wait(now, seat) == 0}
		if view.By == tree.None && seat != to {
			view.Rank = v.members.rank(seat, to)
		}
		vote.Views = append(vote.Views, view)
	}
	vote.Wait = v.members.wait(now, to)
	if v.members.promisedTo(v.tree.Root()) == to {
		vote.Ended, v.news.endedGuests = v.news.endedGuests, nil
	}
	v.host.SendVote(to, vote)
}

// sendToGuest sends v.vote with views of the root's seat and the guest's own.
func (v *Voter) sendToGuest(now time.Duration, g *guest) {
	v.news.guests.remove(g)
	root := v.tree.Root()
	own := wire.View{Seat: v.tree.GuestSeat(), By: tree.None}
	if g.hasPromise() {
		own.By = own.Seat
	}
	vote := v.address(now, g.Process)
	vote.Views = append(vote.Views, wire.View{Seat: root, By: v.members.promisedTo(root)}, own)
	v.host.SendGuestVote(g.Name, vote)
}

// sendNews sends all news and then pauses briefly, so that a wave of changes shares its frames.
func (v *Voter) sendNews(now time.Duration) {
	v.beginVote(0, 0)
	v.news.members.flush(func(member int) {
		if now < v.members.each[member].heardUntil {
			v.sendToMember(now, member)
		}
	})
	v.news.guests.flush(func(g *guest) { v.sendToGuest(now, g) })
	v.news.pausedUntil = now + v.tree.Beat()/25
}

// Recorded notes that the record has got past a ceiling, and tells those who asked for more.
func (v *Voter) Recorded(past uint64) {
	for i := range v.tree.Len() {
		if v.members.each[i].ceiling > past {
			v.news.members.add(i)
		}
	}
	v.news.tellGuests(func(g *guest) bool { return g.ceiling > past })
}
