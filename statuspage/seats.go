package statuspage

import (
	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/inspect"
)

// Guests hang from the root, in seats with these names. They cannot clash with a
// member's, since the page quotes a name that has a space.
const (
	thisGuest   = "this guest"
	otherGuests = "other guests" // beside thisGuest
	allGuests   = "the guests"
)

// A seat is a box in the page's tree.
type seat struct {
	Name    string `json:"name"`
	Parent  string `json:"parent"`
	State   string `json:"state"` // as in raymond.SeatStatus, or "guests"
	StandIn string `json:"standIn"`
	Voter   string `json:"voter"`  // as in raymond.VoterStatus, or ""
	Guests  int    `json:"guests"` // how many the seat stands for

	// The link to the parent is "up", "relayed", "sick", "stuck" or "down". It is ""
	// unless the node is at one of its ends.
	Link string `json:"link"`
	Via  string `json:"via"`
}

func ownSeat(s raymond.Status) string {
	if s.Guest {
		return thisGuest
	}
	return displayName(s.Member)
}

func guestsSeat(s raymond.Status) string {
	if s.Guest {
		return otherGuests
	}
	return allGuests
}

// seats lists the members, and then the guests.
func seats(v view) []seat {
	voters := map[string]string{}
	for _, voter := range v.Status.Voters {
		voters[voter.Name] = voter.State
	}
	links := map[inspect.Edge]raymond.LinkStatus{}
	for _, l := range v.Status.Links {
		links[inspect.Edge{From: l.From, To: l.To}] = l
	}
	var root string
	members := mapSlice(v.Status.Seats, func(s raymond.SeatStatus) seat {
		drawn := seat{Name: displayName(s.Name), Parent: displayName(s.Parent), State: s.State, Voter: voters[s.Name]}
		if s.Parent == "" {
			root = drawn.Name
		}
		if s.Occupant != s.Name {
			drawn.StandIn = displayName(s.Occupant)
		}
		for _, edge := range []inspect.Edge{{From: s.Name, To: s.Parent}, {From: s.Parent, To: s.Name}} {
			if l, ours := links[edge]; ours && !v.Status.Guest {
				drawn.setLink(v, l)
			}
		}
		return drawn
	})
	if root == "" { // a guest that has yet to learn the tree
		return members
	}
	return append(members, guestSeats(v, root)...)
}

func guestSeats(v view, root string) (seats []seat) {
	others := v.Status.GuestCount
	if v.Status.Guest {
		own := seat{Name: thisGuest, Parent: root, State: "guests", Guests: 1, Link: "down"}
		for _, l := range v.Status.Links { // it has one at most
			own.setLink(v, l)
		}
		seats = append(seats, own)
		others--
	}
	if others > 0 {
		seats = append(seats, seat{Name: guestsSeat(v.Status), Parent: root, State: "guests", Guests: others})
	}
	return seats
}

func (s *seat) setLink(v view, l raymond.LinkStatus) {
	s.Via = displayName(l.Via)
	switch health := v.Links[inspect.Edge{From: l.From, To: l.To}]; {
	case !l.Up:
		s.Link = "down"
	case health.Stuck:
		s.Link = "stuck"
	case health.Sick:
		s.Link = "sick"
	case l.Via != "":
		s.Link = "relayed"
	default:
		s.Link = "up"
	}
}
