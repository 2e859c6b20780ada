package seat

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// guests decides when the root's edge to a guest begins and ends.
//
// A new occupant first counts the guests, and waits for each to advise or be gone.
// One that is not counted has got its lease since, and has nothing. Later, a guest
// that falls silent is a suspect, and its edge ends once a census shows it gone.
type guests struct {
	seat  *seat
	tree  *tree.Tree       // as guests see it; nil until there is one
	edges map[uint64]*edge // by the guest's ID
	free  []int            // numbers of edges that may be used again

	counted  bool
	census   *lease.Census
	asked    []suspect // those that the census is about
	suspects []*edge   // those that the next will be about

	leaving []*edge // gone with tokens, which wait for the fence floor
	floor   floorRequest
	dropped []*edge // whose tokens the table is taking back
}

type suspect struct {
	edge     *edge
	occupant uint64 // of its session when the census began
}

// edgeOf returns the edge that a guest's frame is for, or nil. A first Hello makes one.
func (g *guests) edgeOf(a peer.Arrival) *edge {
	id, to := process.GuestID(a.From.Guest), a.Frame.Ends.To
	switch e := g.edges[id]; {
	case e != nil || a.Frame.Kind != wire.KindHello:
		return e
	case to == g.seat.id || to == ^g.seat.id: // it greets or pings in a session that was dismissed
		g.seat.sendRetired(a)
		return nil
	case !g.counted || g.seat.rebuilding || len(g.edges) >= wire.MaxGuestEdges:
		return nil
	}
	return g.admit(id, false)
}

// admit gives a guest an edge. An awaited one may have something from an earlier occupant.
func (g *guests) admit(id uint64, awaited bool) *edge {
	s, set := g.seat, g.seat.set
	if g.tree == nil {
		g.tree, g.edges = set.tree.WithGuest(""), make(map[uint64]*edge)
	}
	e := &edge{Link: link.New(g.tree, s.index, g.tree.GuestSeat(), s.id, set.process.Random), seat: s, guest: process.GuestName(id)}
	if last := len(g.free) - 1; last >= 0 {
		e.index, g.free = g.free[last], g.free[:last]
		s.edges[e.index] = e
	} else {
		e.index = len(s.edges)
		s.edges = append(s.edges, e)
	}
	g.edges[id] = e
	set.wakeAt = set.process.Now
	if s.recovery != nil {
		s.recovery.Attach(e.index, awaited)
	} else {
		s.table.Attach(e.index)
	}
	return e
}

// suspect puts an edge, which may be nil, into the next census.
func (g *guests) suspect(e *edge) {
	if e != nil && !e.suspected {
		e.suspected = true
		g.suspects = append(g.suspects, e)
	}
}

// proceed takes the steps that wait for the voters.
func (g *guests) proceed() {
	switch c := g.census; {
	case c == nil:
	case c.Done():
		g.census = nil
		g.conclude(c)
	case c.Overdue(g.seat.set.process.Now):
		g.census = nil
	}
	g.reclaimAboveFloor()
	// Guests that carry holds into a new definition have their leases only once it is open.
	if g.census == nil && g.seat.set.open {
		g.beginCensus()
	}
}

func (g *guests) beginCensus() {
	if !g.counted {
		g.census = g.seat.authority.TakeCensus(nil)
		return
	}
	g.asked = g.asked[:0]
	var ids []uint64
	for _, e := range g.suspects {
		e.suspected = false
		if !e.gone {
			g.asked = append(g.asked, suspect{e, e.Ends().To})
			ids = append(ids, process.GuestID(e.guest))
		}
	}
	g.suspects = nil
	if len(ids) > 0 {
		g.census = g.seat.authority.TakeCensus(ids)
	}
}

func (g *guests) conclude(c *lease.Census) {
	if !g.counted {
		g.counted = true
		for _, id := range c.Present() {
			g.suspect(g.admit(id, true))
		}
		return
	}
	for _, s := range g.asked {
		// A session that has opened since is with a lease that may have begun since.
		sameSession := s.edge.Ends().To == s.occupant
		if sameSession && !c.Has(process.GuestID(s.edge.guest)) {
			g.dismiss(s.edge, c.First)
		}
	}
}

// dismiss ends the edge of a guest whose lease was over before an attempt.
func (g *guests) dismiss(e *edge, attempt uint64) {
	s := g.seat
	e.gone = true
	delete(g.edges, process.GuestID(e.guest))
	if s.recovery != nil {
		s.recovery.Drop(e.index)
		if s.floor.attempt != 0 {
			s.floor.attempt = max(s.floor.attempt, attempt)
		}
		g.freeNumber(e)
		return
	}
	if !s.table.Lent(e.index) {
		g.drop(e)
		return
	}
	if len(g.leaving) == 0 {
		g.floor.askedAt = s.set.process.Now
	}
	g.floor.attempt = attempt
	g.leaving = append(g.leaving, e)
}

// reclaimAboveFloor takes back the tokens of guests that are gone, once the fence counter is
// above all that they can have granted.
func (g *guests) reclaimAboveFloor() {
	if len(g.leaving) == 0 || !g.seat.authority.PassFloor(g.floor.attempt, g.floor.askedAt) {
		return
	}
	for _, e := range g.leaving {
		g.drop(e)
	}
	g.leaving = nil
}

func (g *guests) drop(e *edge) {
	g.seat.table.Drop(e.index)
	g.dropped = append(g.dropped, e)
}

// freeDropped frees the numbers of the edges that the table is done with.
func (g *guests) freeDropped() {
	g.dropped = slices.DeleteFunc(g.dropped, func(e *edge) bool {
		done := !g.seat.table.Attached(e.index)
		if done {
			g.freeNumber(e)
		}
		return done
	})
}

func (g *guests) freeNumber(e *edge) {
	s := g.seat
	s.edges[e.index] = nil
	g.free = append(g.free, e.index)
	if len(g.free) == len(s.guestEdges()) {
		s.edges, g.free = s.treeEdges(), nil
	}
}
