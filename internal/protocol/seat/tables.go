package seat

import (
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// Tables has the table of a process's own seat, and makes those for standing in. The own
// table has the process's calls, so it outlives occupancies and definitions.
type Tables struct {
	config token.Config
	own    *token.Table

	hasSat     bool
	recoveries uint64
}

// NewTables returns the Tables of a process that has yet to take a seat of config.Tree.
func NewTables(config token.Config) *Tables {
	return &Tables{config: config, own: token.NewTable(config, config.Tree.Root())}
}

// Own returns the table of the process's own seat, occupied or not.
func (t *Tables) Own() *token.Table { return t.own }

// HasSat reports whether the process has ever been in its own seat.
func (t *Tables) HasSat() bool { return t.hasSat }

// Recoveries returns how often the own table has begun to serve.
func (t *Tables) Recoveries() uint64 { return t.recoveries }

// Move takes the own table to the process's seat in another tree, or to tree.None.
func (t *Tables) Move(to *tree.Tree, self int) {
	t.config.Tree = to
	// A guest's table goes by the root's seat. One without a seat never serves, so any will do.
	if self == tree.None || self == to.GuestSeat() {
		self = to.Root()
	}
	t.own.Move(to, self)
}
