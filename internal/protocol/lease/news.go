package lease

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// changed tells those who may act on a seat's change, so that failover need not
// wait for their next renewal: its member and the occupants next to it.
func (v *Voter) changed(seat int) {
	v.surveyed = false
	if v.seats[seat].by != seat {
		v.tell(seat)
	}
	for _, neighbour := range v.tree.Neighbours(seat) {
		if by := v.seats[neighbour].by; by != tree.None {
			v.tell(by)
		}
	}
	if seat == v.tree.Root() && v.seats[seat].by != tree.None {
		v.tellGuests(func(*guest) bool { return true })
	}
}

func (v *Voter) hasNews() bool { return len(v.news) > 0 || len(v.guests.news) > 0 }

func (v *Voter) tell(member int) {
	if m := &v.members[member]; !m.hasNews {
		m.hasNews = true
		v.news = append(v.news, member)
	}
}

// sendNews then pauses briefly, so that a wave of changes shares its frames.
func (v *Voter) sendNews(now time.Duration) {
	v.vote.Attempt, v.vote.Sent, v.vote.Grants = 0, 0, v.vote.Grants[:0]
	v.vote.Present = v.vote.Present[:0]
	for _, member := range v.news {
		m := &v.members[member]
		if m.hasNews && now < m.heardUntil {
			v.send(now, member)
		}
		m.hasNews = false
	}
	v.sendGuestNews(now)
	v.news, v.newsAt = v.news[:0], now+v.tree.Beat()/25
}

// send completes v.vote with all that concerns a member.
func (v *Voter) send(now time.Duration, to int) {
	m := &v.members[to]
	m.hasNews = false
	v.watched = append(v.watched[:0], to)
	for _, c := range m.claims {
		v.watched = append(append(v.watched, c.Seat), v.tree.Neighbours(c.Seat)...)
	}
	slices.Sort(v.watched)
	v.vote.Views, v.vote.Freed = v.vote.Views[:0], v.vote.Freed[:0]
	for _, seat := range slices.Compact(v.watched) {
		p, owner := &v.seats[seat], &v.members[seat]
		if now < p.freed.until {
			v.vote.Freed = append(v.vote.Freed, wire.Claim{Seat: seat, ID: p.freed.id})
		}
		view := wire.View{Seat: seat, By: p.by, Wanted: owner.wants && now < owner.heardUntil && v.wait(now, seat) == 0}
		if view.By == tree.None && seat != to {
			view.Rank = v.rank(seat, to)
		}
		v.vote.Views = append(v.vote.Views, view)
	}
	v.complete(now, m.process)
	v.vote.Wait = v.wait(now, to)
	if v.seats[v.tree.Root()].by == to {
		v.vote.Ended, v.guests.ended = v.guests.ended, nil
	}
	v.host.SendVote(to, &v.vote)
}

// complete fills in what every vote says, to a member or a guest.
func (v *Voter) complete(now time.Duration, to uint64) {
	v.vote.To, v.vote.Stamp, v.vote.Silent = to, v.origin+uint64(now), !v.voting
	v.vote.Highest, v.vote.Recorded, v.vote.Absent = v.record.Highest(), v.confirmed(), v.survey()
	v.vote.Durable, v.vote.Outdated, v.vote.Guests = v.record.Durable(), tree.None, v.guests.live
	v.vote.Wait, v.vote.Ended, v.vote.Retired = 0, nil, v.retired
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

// survey lists the first seats that their member is not in, for operators.
func (v *Voter) survey() []wire.View {
	if !v.surveyed {
		v.surveyed, v.absent = true, v.absent[:0]
		for seat := 0; seat < len(v.seats) && len(v.absent) < wire.MaxAbsent; seat++ {
			if by := v.seats[seat].by; by != seat {
				v.absent = append(v.absent, wire.View{Seat: seat, By: by, Wanted: v.members[seat].conduct.fallen})
			}
		}
	}
	return v.absent
}
