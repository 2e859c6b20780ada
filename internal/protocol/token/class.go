package token

import (
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// Class returns what a message counts as. An ADVISE counts once, by its last part.
func Class(t wire.Type) (class stats.Message, counted bool) {
	switch t {
	case wire.Request:
		return stats.Request, true
	case wire.Privilege, wire.Visit:
		return stats.Privilege, true
	case wire.Home:
		return stats.Home, true
	case wire.Restart:
		return stats.Restart, true
	case wire.Advice, wire.Loan, wire.Advised:
		return stats.Advise, t == wire.Advised
	case wire.Read, wire.Share, wire.Cede, wire.Recall, wire.Resume, wire.Return, wire.Retract:
		return stats.Share, true
	case wire.Want, wire.Unwant, wire.Grant, wire.Refuse, wire.Free:
		return stats.Permit, true
	}
	return stats.Probe, true
}
