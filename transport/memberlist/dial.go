package memberlist

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/dialler"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
)

// dial tries every address of the peer for as long as frames are queued.
func (r *route) dial() {
	p := r.peer
	e := p.endpoint
	wanted, cancelAttempts := context.WithCancel(context.Background())
	defer func() {
		if r.connected() {
			cancelAttempts()
		}
	}()
	var targets map[*addrbook.Addr]*dialler.Target
	gateway := gatewayDialler{route: r}
	nextReferral := e.timeout() / 4
	e.dialler.Repeat(r.wake, func(woken bool) (time.Duration, bool) {
		tried, needed := r.keepDialling()
		if !needed {
			if p.connected() {
				p.clearFailure() // this lane's failure no longer holds anything up
			}
			return 0, false
		}
		targets = r.currentTargets(targets)
		for _, t := range targets {
			if woken {
				t.SkipInterval()
			}
			if t.Due() {
				t.Start(wanted)
			}
		}
		if e.isGuest() {
			gateway.round(wanted, targets)
		}
		if tried >= nextReferral {
			asked := p.askForReferral()
			if !e.isGuest() {
				nextReferral = tried + e.timeout()/2 // a member's rounds are much more frequent
			} else if !asked || p.addrs.HasSeed() {
				e.seeds.search()
			}
		}
		return tried, true
	})
}

// wakeDialler ends the pause between two rounds of dialling, if there is one.
func (r *route) wakeDialler() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// keepDialling reports whether frames still wait for a stream, and for how long
// one has been dialled. After false, the next frame starts the dialling anew.
func (r *route) keepDialling() (tried time.Duration, needed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.healthy() {
		// Beside a stream, the queue holds only the keepalives that asked for another.
		r.queue = queue{}
		r.diallingSince = time.Time{}
	}
	r.dialling = !r.queue.empty() && !r.peer.isStranger()
	if r.dialling && r.diallingSince.IsZero() {
		r.diallingSince = time.Now()
	}
	return time.Since(r.diallingSince), r.dialling
}

// currentTargets returns a target for each address of the peer, reusing those in old.
func (r *route) currentTargets(old map[*addrbook.Addr]*dialler.Target) map[*addrbook.Addr]*dialler.Target {
	targets := map[*addrbook.Addr]*dialler.Target{}
	for _, addr := range r.peer.addrs.Candidates() {
		targets[addr] = old[addr]
		if targets[addr] == nil {
			targets[addr] = r.peer.endpoint.dialler.NewTarget(addr, r.goal(addr))
		}
	}
	return targets
}

// goal makes a connection at addr a stream of this route.
func (r *route) goal(addr *addrbook.Addr) dialler.Goal {
	return dialler.Goal{
		Member:    r.peer.name,
		Purpose:   handshake.Purpose(r.lane),
		Streams:   r.streamState,
		Early:     r.earlyFrames,
		Connected: func(c handshake.Connection) { r.dialled(addr, c) },
		Failed: func(err error) {
			if !addr.Fallback {
				r.reportDialFailure(fmt.Errorf("dialling %s: %w", addr.Text, err))
			}
		},
	}
}

func (r *route) streamState() dialler.Streams {
	r.mu.Lock()
	defer r.mu.Unlock()
	return dialler.Streams{
		Any:        len(r.active) > 0,
		Healthy:    r.healthy(),
		BackingOff: slices.ContainsFunc(r.active, func(s *stream) bool { return s.Socket.BackingOff() }),
		Forwarded:  slices.ContainsFunc(r.active, func(s *stream) bool { return s.Via != "" }),
	}
}

func (r *route) dialled(addr *addrbook.Addr, c handshake.Connection) {
	e := r.peer.endpoint
	s := e.admitStream(c)
	if s == nil {
		return
	}
	if e.isGuest() {
		r.peer.gateway.connected(addr)
		e.seeds.answered(c)
		if addr.Seed && c.Via == "" {
			r.peer.addrs.SetSeed(s.peerAddr())
		}
		if r.lane == transport.Control {
			e.seeds.connected(r.peer, s.peerAddr(), nil)
		}
	}
	e.running.Go(s.serve)
}

// reportDialFailure reports err, and why no gateway helps. While the other lane has a
// stream, it does so only once this lane's failure is known to last: another address
// may yet answer.
func (r *route) reportDialFailure(err error) {
	p := r.peer
	if _, _, refusal := p.gateway.state(); refusal != nil {
		err = fmt.Errorf("%w; %w", err, refusal)
	}
	r.mu.Lock()
	r.failing = len(r.active) == 0
	r.failedLately = true
	overdue := !r.diallingSince.IsZero() && time.Since(r.diallingSince) >= p.endpoint.timeout()
	r.mu.Unlock()
	lasting := overdue || reserve.Exhausted(err)
	p.reportFailure(err, func() bool {
		r.mu.Lock()
		healthy := r.healthy()
		stuck := lasting && r.dialling
		r.mu.Unlock()
		if healthy || p.isStranger() {
			return true
		}
		return p.connected() && !stuck
	})
}
