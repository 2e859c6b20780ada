package engine

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
)

func guestName(process uint64) string { return fmt.Sprintf("%s%016x", transport.GuestPrefix, process) }

// guestProcess returns the process that a guest's name spells, or 0 for a member's.
func guestProcess(name string) uint64 {
	digits, isGuest := strings.CutPrefix(name, transport.GuestPrefix)
	if process, err := strconv.ParseUint(digits, 16, 64); isGuest && len(digits) == 16 && err == nil {
		return process
	}
	return 0
}

// A lobby has the root's edges to guests.
//
// A new occupant first counts the guests, and waits for each to advise or be gone.
// One that is not counted has got its lease since, and has nothing. Later, a guest
// that falls silent is a suspect, and its edge ends once a census shows it gone.
type lobby struct {
	seat      *seat
	shape     *tree.Tree // as guests see it; nil until there is one
	byProcess map[uint64]*edge
	edges     []*edge // by number, less the seat's own edges; nil where free
	free      []int

	counted  bool
	census   *lease.Census
	asked    []suspect // in that census
	suspects []*edge   // for the next one

	leaving      []*edge // gone with tokens, which wait for the fence floor
	floorAttempt uint64
	floorAskedAt time.Duration
}

type suspect struct {
	edge     *edge
	occupant uint64 // of its session when the census began
}

// admit gives a guest an edge. An awaited one may have something from an earlier occupant.
func (l *lobby) admit(process uint64, awaited bool) *edge {
	s, e := l.seat, l.seat.epoch
	if l.shape == nil {
		l.shape, l.byProcess = e.tree.WithGuest(""), make(map[uint64]*edge)
	}
	slot := len(l.edges)
	if last := len(l.free) - 1; last >= 0 {
		slot, l.free = l.free[last], l.free[:last]
	} else {
		l.edges = append(l.edges, nil)
	}
	d := &edge{
		Link: link.New(l.shape, s.index, e.tree.GuestSeat(), s.id, e.random),
		seat: s, index: len(s.edges) + slot, guest: guestName(process),
	}
	l.edges[slot], l.byProcess[process], e.linksAt = d, d, e.now
	if s.rebuild != nil {
		s.rebuild.Attach(d.index, awaited)
	} else {
		s.table.Attach(d.index)
	}
	return d
}

// greeted returns the edge of a guest that has sent a Hello, if it may have one.
func (l *lobby) greeted(process uint64) *edge {
	if !l.counted || len(l.byProcess) >= wire.MaxGuestEdges {
		return nil
	}
	return l.admit(process, false)
}

func (l *lobby) suspect(d *edge) {
	if d != nil && !d.suspected {
		d.suspected, l.suspects = true, append(l.suspects, d)
	}
}

// suspectSilent makes up for news from the voters that was lost.
func (l *lobby) suspectSilent() {
	for _, d := range l.edges {
		if d != nil && !d.gone && !d.Up(l.seat.epoch.now) {
			l.suspect(d)
		}
	}
}

// proceed takes the steps that wait for the voters.
func (l *lobby) proceed() {
	e := l.seat.epoch
	switch c := l.census; {
	case c == nil:
	case c.Done():
		l.conclude(c)
	case c.Overdue(e.now):
		l.census = nil
	}
	l.passFloor()
	if l.census != nil || !e.open { // guests that carry holds have their leases by then
		return
	}
	if !l.counted {
		l.census = e.tenant.TakeCensus(e.now, nil)
		return
	}
	l.asked = l.asked[:0]
	var processes []uint64
	for _, d := range l.suspects {
		d.suspected = false
		if !d.gone {
			l.asked, processes = append(l.asked, suspect{d, d.Ends().To}), append(processes, guestProcess(d.guest))
		}
	}
	l.suspects = nil
	if len(processes) > 0 {
		l.census = e.tenant.TakeCensus(e.now, processes)
	}
}

func (l *lobby) conclude(c *lease.Census) {
	l.census = nil
	if !l.counted {
		l.counted = true
		for _, process := range c.Present() {
			l.suspect(l.admit(process, true))
		}
		return
	}
	for _, s := range l.asked {
		// A session that has opened since is with a lease that may have begun since.
		if d := s.edge; !c.Has(guestProcess(d.guest)) && d.Ends().To == s.occupant {
			l.dismiss(d, c.First)
		}
	}
}

// dismiss ends the edge of a guest whose lease was over before an attempt.
func (l *lobby) dismiss(d *edge, attempt uint64) {
	s := l.seat
	d.gone = true
	delete(l.byProcess, guestProcess(d.guest))
	if s.rebuild != nil {
		s.rebuild.Drop(d.index)
		if s.floorAttempt != 0 {
			s.floorAttempt = max(s.floorAttempt, attempt)
		}
		l.vacate(d)
		return
	}
	s.table.Withhold(d.index)
	if !s.table.Lent(d.index) {
		s.table.Drop(d.index)
		l.vacate(d)
		return
	}
	if len(l.leaving) == 0 {
		l.floorAskedAt = s.epoch.now
	}
	l.leaving, l.floorAttempt = append(l.leaving, d), attempt
}

// passFloor takes back the tokens of guests that are gone, above all they can have granted.
func (l *lobby) passFloor() {
	if len(l.leaving) == 0 || !l.seat.epoch.passFloor(l.floorAttempt, l.floorAskedAt) {
		return
	}
	for _, d := range l.leaving {
		l.seat.table.Drop(d.index)
		l.vacate(d)
	}
	l.leaving = nil
}

func (l *lobby) vacate(d *edge) {
	slot := d.index - len(l.seat.edges)
	l.edges[slot], l.free = nil, append(l.free, slot)
	if len(l.free) == len(l.edges) {
		l.edges, l.free = nil, nil
	}
}

// unheard counts the guests whose advice the root's recovery waits for.
func (l *lobby) unheard() int {
	return len(slices.DeleteFunc(slices.Clone(l.edges), func(d *edge) bool { return d == nil || l.seat.rebuild.Knows(d.index) }))
}
