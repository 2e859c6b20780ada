package sim

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// acrossReleases returns what becomes of a frame that passes between an outdated process
// and one of today, or nil if it has no effect. Other frames stay as they are.
func (p *Process) acrossReleases(to string, frame []byte) []byte {
	w := p.world
	host, known := w.hostOf[to]
	if !known || w.Process(host) == nil || w.Process(host).outdated == p.outdated {
		return frame
	}
	f, err := wire.NewDecoder(w.tree).Decode(frame)
	switch {
	case err != nil:
		return frame
	case f.Kind == wire.KindReport || f.Kind == wire.KindBallot || w.Process(host).isGuest() || p.isGuest():
		return nil
	case p.outdated:
		f.Features = 0
		return slices.Clone(wire.NewEncoder().Encode(f))
	}
	return frame
}
