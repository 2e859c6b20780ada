package lease_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// The topics that a story can watch.
const (
	always       = ""
	topicClaims  = "claims"  // claims and releases, when a Renewal first names them
	topicRepeats = "repeats" // a process repeats the release of another
	topicVotes   = "votes"   // a voter's answer to a claim, when that changes
	topicVoters  = "voters"  // a voter begins or ceases to vote
)

// seen is what has been logged of a process, so that only changes are.
type seen struct {
	claimed, released map[wire.Claim]bool
	promised          map[wire.Claim]bool // its voter's latest answer
	voting, drained   bool
}

func newSeen() seen {
	return seen{claimed: map[wire.Claim]bool{}, released: map[wire.Claim]bool{}, promised: map[wire.Claim]bool{}}
}

func (p *process) say(format string, args ...any) {
	p.world.log.Add(p.world.now, p.name, fmt.Sprintf(format, args...))
}

// sayOfSeat logs an event if the story watches its topic and the seat of owner.
func (p *process) sayOfSeat(topic, owner, format string, args ...any) {
	log := &p.world.log
	if (topic == always || slices.Contains(log.topics, topic)) && (log.seat == "" || log.seat == owner) {
		p.say(format, args...)
	}
}

func (p *process) seatText(seat int) string {
	if seat == p.self {
		return "its seat"
	}
	return p.tree.Name(seat) + "'s seat"
}

func (p *process) noteOccupied(seat int) {
	if owner := p.tree.Name(seat); seat == p.self {
		p.sayOfSeat(always, owner, "take its seat")
	} else {
		p.sayOfSeat(always, owner, "stand in for %s", owner)
	}
}

func (p *process) noteVacated(seat int) {
	p.sayOfSeat(always, p.tree.Name(seat), "leave %s", p.seatText(seat))
}

func (p *process) noteRenewal(r *wire.Renewal) {
	for _, c := range r.Releases {
		switch {
		case p.seen.released[c]:
		case p.seen.claimed[c]:
			p.sayOfSeat(topicClaims, p.tree.Name(c.Seat), "release %s", p.seatText(c.Seat))
		default:
			p.sayOfSeat(topicRepeats, p.tree.Name(c.Seat), "repeat the release of %s", p.seatText(c.Seat))
		}
		p.seen.released[c] = true
	}
	for _, c := range r.Claims {
		if !p.seen.claimed[c] {
			p.sayOfSeat(topicClaims, p.tree.Name(c.Seat), "claim %s", p.seatText(c.Seat))
		}
		p.seen.claimed[c] = true
	}
}

func (p *process) noteVote(to string, v *wire.Vote) {
	for _, c := range p.answering {
		promised := slices.Contains(v.Grants, c)
		if before, answered := p.seen.promised[c]; answered && before == promised {
			continue
		}
		p.seen.promised[c] = promised
		owner, verb := to, "refuse"
		if c.Seat != p.tree.GuestSeat() {
			owner = p.tree.Name(c.Seat)
		}
		if promised {
			verb = "promise"
		}
		p.sayOfSeat(topicVotes, owner, "%s %s's seat to %s", verb, owner, to)
	}
}

func (p *process) noteVoter() {
	if p.voter == nil {
		return
	}
	if p.voter.Voting() != p.seen.voting && slices.Contains(p.world.log.topics, topicVoters) {
		if p.voter.Voting() {
			p.say("begin to vote")
		} else {
			p.say("cease to vote")
		}
	}
	p.seen.voting = p.voter.Voting()
	if !p.retired || p.seen.drained {
		return
	}
	if ceiling, drained := p.voter.Drained(p.now()); drained {
		p.seen.drained = true
		p.say("drain with the ceiling %s", fenceText(ceiling))
	}
}

// status describes the process's claimant in one line.
func (p *process) status() string {
	var parts []string
	for seat := range p.world.tree.GuestSeat() + 1 {
		if deadline := p.claimant.Deadline(seat); deadline != 0 {
			parts = append(parts, fmt.Sprintf("has %s until %s", p.seatText(seat), timeText(p.started+deadline)))
		}
	}
	if len(parts) == 0 {
		parts = append(parts, "has no seat")
	}
	if p.claimant.Voters().OnProbation(p.now()) {
		parts = append(parts, "is asked to wait")
	}
	return fmt.Sprintf("%s %s %s\n", timeText(p.world.now), p.name, strings.Join(parts, " and "))
}
