package query

import (
	"log/slog"
	"slices"
	"strings"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// maxSlots is the most slots that are looked at for one page, which a prefix may leave empty.
const maxSlots = 8192

// GuestEvictionWarning is the root's message in the log for the eviction of a guest's hold.
const GuestEvictionWarning = "a guest's hold is evicted"

// reply words an answer that is here. For a question AboutEviction, it also evicts.
func (f finder) reply(name string, q *wire.Question, found lead, t tour) *wire.Reply {
	r := &wire.Reply{Held: found.held}
	if found.hold != nil {
		r.Process, r.Holds = f.seat.Process, []wire.Hold{found.hold.Describe(f.seat.Now())}
	}
	switch q.Topic {
	case wire.AboutFull:
		r.Next = uint64(t.left)
	case wire.AboutCalls:
		if _, exists := f.toProcess(name, q); exists {
			f.listCalls(q, r)
		}
	case wire.AboutGuests:
		f.listGuests(q, r)
	case wire.AboutEviction:
		if by := q.By; found.held && q.Seen == wire.Unseen {
			f.host.Evict(found.hold, &by)
		}
	}
	return r
}

// listCalls fills a page with one call at least, if the slots that it looks at have one. A call
// keeps its slot, so a listing misses none that lasts, and has none twice.
func (f finder) listCalls(q *wire.Question, r *wire.Reply) {
	all := f.seat.Calls
	r.Process = f.seat.Process
	slot, room := int(q.From), q.Limit
	for end := min(all.Slots(), slot+maxSlots); slot < end && room >= 0 && len(r.Holds) < wire.MaxPage; slot++ {
		if c := all.At(slot); isListed(c) && strings.HasPrefix(c.Awaited(), q.Prefix) {
			hold := c.Describe(f.seat.Now())
			r.Holds, room = append(r.Holds, hold), room-hold.MaxSize()
		}
	}
	if slot < all.Slots() {
		r.Next = uint64(slot)
	}
}

// isListed reports whether a call, which may be nil, holds or waits. A LockAll waits as a
// whole, and holds by its parts.
func isListed(c *calls.Call) bool {
	switch {
	case c == nil || c.Verb == calls.Inquire:
		return false
	case c.Outcome == calls.Waiting:
		return c.Verb != calls.Part
	}
	return c.Holds() && c.Verb != calls.LockAll
}

// listGuests pages by ID, which unlike an edge's number outlasts the root's occupant.
func (f finder) listGuests(q *wire.Question, r *wire.Reply) {
	r.Guests = slices.DeleteFunc(slices.Sorted(f.seat.Edges().GuestIDs()), func(id uint64) bool { return id <= q.From })
	if len(r.Guests) > wire.MaxPage {
		r.Guests = r.Guests[:wire.MaxPage]
		r.Next = r.Guests[wire.MaxPage-1]
	}
}

// noteGuestEviction keeps a record at the root, since a guest's log and metrics may go nowhere.
func (f finder) noteGuestEviction(by wire.Process, r *wire.Reply) {
	if len(r.Holds) == 0 || r.Holds[0].Evicted {
		return
	}
	hold := &r.Holds[0]
	f.seat.Counters.GuestsEvicted++
	f.seat.Log(slog.LevelWarn, GuestEvictionWarning, slog.String("lock", hold.Name), slog.Uint64("fence", hold.Fence),
		slog.Duration("held", hold.Age), slog.String("note", hold.Note), slog.String("guest", r.Process.String()), slog.String("by", by.String()))
}
