package voter

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const maxRank = 64 // claimants ranked lower than this wait equally long

// beginVote makes v.vote the answer to an attempt, or with attempt 0 news.
func (v *Voter) beginVote(attempt uint64, sent time.Duration) {
	v.vote.Attempt, v.vote.Sent = attempt, sent
	v.vote.Grants, v.vote.Present = v.vote.Grants[:0], v.vote.Present[:0]
}

// address fills in what every vote says, and clears what it said to the last addressee alone.
func (v *Voter) address(now time.Duration, process uint64) *wire.Vote {
	vote := &v.vote
	*vote = wire.Vote{
		To: process, Attempt: vote.Attempt, Sent: vote.Sent, Stamp: v.origin + uint64(now),
		Grants: vote.Grants, Present: vote.Present, Views: vote.Views[:0], Freed: vote.Freed[:0],
		Highest: v.record.Highest(), Recorded: v.confirmedCeiling(), Durable: v.record.Durable(),
		Silent: !v.voting, Retired: v.retired, Absent: v.absentees(), Guests: v.guests.live, Outdated: tree.None,
	}
	return vote
}

// sendToMember sends v.vote with views of the member's seat, the seats that it claims,
// and their neighbours.
func (v *Voter) sendToMember(now time.Duration, to int) {
	v.news.members.remove(to)
	v.watched = append(v.watched[:0], to)
	for _, c := range v.members[to].claims {
		v.watched = append(append(v.watched, c.Seat), v.tree.Neighbours(c.Seat)...)
	}
	slices.Sort(v.watched)
	vote := v.address(now, v.members[to].process)
	for _, seat := range slices.Compact(v.watched) {
		p := &v.seats[seat]
		if now < p.freed.until {
			vote.Freed = append(vote.Freed, wire.Claim{Seat: seat, ID: p.freed.id})
		}
		view := wire.View{Seat: seat, By: p.by, Wanted: v.members[seat].asksForSeat(now) && v.wait(now, seat) == 0}
		if view.By == tree.None && seat != to {
			view.Rank = v.rank(seat, to)
		}
		vote.Views = append(vote.Views, view)
	}
	vote.Wait = v.wait(now, to)
	if v.seats[v.tree.Root()].by == to {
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
	vote.Views = append(vote.Views, wire.View{Seat: root, By: v.seats[root].by}, own)
	v.host.SendGuestVote(g.Name, vote)
}

// rank counts the occupants next to a vacant seat that come before claimant.
func (v *Voter) rank(seat, claimant int) (rank int) {
	for _, neighbour := range v.tree.Neighbours(seat) {
		by := v.seats[neighbour].by
		if by == claimant || rank == maxRank {
			break
		}
		if by != tree.None {
			rank++
		}
	}
	return rank
}

// absentees lists the first seats that their member is not in, for operators.
func (v *Voter) absentees() []wire.View {
	if !v.absentValid {
		v.absentValid = true
		v.absent = v.absent[:0]
		for seat := 0; seat < len(v.seats) && len(v.absent) < wire.MaxAbsent; seat++ {
			if by := v.seats[seat].by; by != seat {
				v.absent = append(v.absent, wire.View{Seat: seat, By: by, Wanted: v.members[seat].failures.down})
			}
		}
	}
	return v.absent
}
