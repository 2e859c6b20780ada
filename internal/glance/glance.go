// Package glance lets other packages of this module look at a node for a price
// that does not grow with its locks. It adds nothing to the node's API: the node
// embeds a [Window], whose only method is not exported.
package glance

import (
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/stats"
)

// A Query says which locks of the node's own seat a View lists.
type Query struct {
	Sample int    // at most so many of each kind: held, awaited, passing through, idle, and semaphores
	Lock   string // and this one, whether it is in use or not
}

// A View is a node at one moment. S is raymond.Status, which this package cannot import.
type View[S any] struct {
	Status S   // with only the locks and semaphores that the Query asks for
	Count  int // how many of those the node's own seat has in all

	LockAges, SemaphoreAges map[string]token.Ages

	// Tokens has the locks whose token is here. Names cannot tell, since a guest may
	// have the same name as its neighbour.
	Tokens map[string]bool

	Links   map[Edge]Health
	Numbers stats.Counters
}

// An Edge names the seats at the near and the far end of a link.
type Edge struct{ From, To string }

// Health is what ails a link that is up.
type Health struct {
	Sick  bool // its direct path has been left for losing messages
	Stuck bool // it carries no message by any path
}

// A Window is a node's way of being looked at.
type Window[S any] struct{ look func(Query) View[S] }

// NewWindow returns a Window that answers by calling look.
func NewWindow[S any](look func(Query) View[S]) Window[S] { return Window[S]{look} }

func (w *Window[S]) glance(q Query) View[S] { return w.look(q) }

// A Node is anything that embeds a Window.
type Node[S any] interface{ glance(Query) View[S] }

// At looks at a node. It sends nothing.
func At[S any](node Node[S], q Query) View[S] { return node.glance(q) }
