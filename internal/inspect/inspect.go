// Package inspect lets other packages of this module read a node's state, at a cost
// that does not grow with its locks. It adds nothing to the node's API: the node
// embeds a [Hook], whose only method is not exported.
package inspect

import (
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/stats"
)

// A Query says which locks of the node's own seat a View lists.
type Query struct {
	Sample int    // the most to list of each kind: held, awaited, passing through, idle, and semaphores
	Lock   string // if not empty, a lock to list whether it is in use or not
}

// A View is a node at one moment. S is raymond.Status, which this package cannot import.
type View[S any] struct {
	Status S   // with only the locks and semaphores that the Query asks for
	Count  int // how many locks and semaphores the node's own seat has in all

	LockAges, SemaphoreAges map[string]token.Ages

	// Tokens has the locks whose token is here. Names cannot tell, since a guest may
	// have the same name as its neighbour.
	Tokens map[string]bool

	Links   map[Edge]Health
	Numbers stats.Counters
}

// An Edge names the seats at the near and the far end of a link.
type Edge struct{ From, To string }

// Health says what is wrong with a link that is up.
type Health struct {
	Sick  bool // its direct path has been left for losing messages
	Stuck bool // it carries no message by any path
}

// A Hook makes the node that embeds it [Inspectable].
type Hook[S any] struct{ answer func(Query) View[S] }

// NewHook returns a Hook that passes each Query to answer.
func NewHook[S any](answer func(Query) View[S]) Hook[S] { return Hook[S]{answer} }

func (h *Hook[S]) view(q Query) View[S] { return h.answer(q) }

// Inspectable is satisfied by any type that embeds a [Hook].
type Inspectable[S any] interface{ view(Query) View[S] }

// Node returns the node's present state, with the locks that q selects. It sends nothing.
func Node[S any](node Inspectable[S], q Query) View[S] { return node.view(q) }
