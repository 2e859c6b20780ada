package seat

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// An approach is a guest's greeting to the root while its claim is still with the voters,
// so that the challenges and the claim share a round trip.
//
// It echoes nothing and opens no session. The root's answer is put aside unread, and
// reaches the link only during the occupancy, as if the network had delayed it.
type approach struct {
	link   *link.Link
	answer peer.Arrival // its Frame is nil until there is one
	keptAt time.Duration
}

// Approach greets the root for a guest's claim to its own seat, once for each claim.
func (set *Set) Approach(id uint64, voters *lease.Voters) {
	if set.approach != nil && set.approach.link.Ends().From == id {
		return
	}
	now, root := set.process.Now, set.tree.Root()
	l := link.New(set.tree, set.config.Self, root, id, set.process.Random)
	set.approach = &approach{link: l}
	for _, member := range voters.Candidates(now, root, nil) {
		f := set.router.Frame(wire.KindHello)
		f.Ends, f.Hello = l.Ends(), l.Hello(now, 0)
		set.router.Send(peer.Peer{Member: member}, link.Direct, stats.Handshake)
	}
}

// keep puts aside a frame that answers the approach. A nil approach keeps nothing.
func (p *approach) keep(now time.Duration, a peer.Arrival) {
	if f := a.Frame; p != nil && f.Kind == wire.KindHello && f.Hello.Echo != 0 {
		a.Frame = &wire.Frame{Kind: f.Kind, Features: f.Features, Ends: f.Ends, Hello: f.Hello}
		p.answer, p.keptAt = a, now
	}
}

// takeApproach gives a guest's new occupancy the link with which it has greeted, and the answer
// if that is fresh. If the lease was slow in coming, the root may have ended that edge, and
// would take an echo for a session that it has dismissed.
func (s *seat) takeApproach() {
	p := s.set.approach
	s.set.approach = nil
	if p == nil || p.link.Ends().From != s.id {
		return
	}
	s.edges[0].Link = p.link
	if s.set.process.Now-p.keptAt <= s.set.tree.Beat()/8 {
		s.earlyAnswer = p.answer
	}
}

// readEarlyAnswer hands the link what the approach has kept, once the seat can open a session.
func (s *seat) readEarlyAnswer() {
	if a := s.earlyAnswer; a.Frame != nil {
		s.earlyAnswer = peer.Arrival{}
		s.edges[0].receiveHello(a)
	}
}
