package raymond

import (
	"log/slog"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/yield"
	"github.com/raymond/raymond/transport"
)

// There is no event loop. Whichever goroutine has an event, be it a caller, a
// transport's reader or the timer, runs the engine between enter and leave, and
// sends what came of it.

const (
	maxDeferred = 64 // calls that may leave the sending to another
	maxDeferral = time.Millisecond
)

// enter locks the node and returns the engine's time. The clock is read second,
// so that the time is no older than anything the event can know.
func (n *Node) enter() time.Duration {
	n.mu.Lock()
	return n.clock.Now()
}

// leave sends what is pending and unlocks the node.
func (n *Node) leave(now time.Duration) {
	n.flushedAt, n.deferred = now, 0
	n.engine.Flush(now)
	if n.engine.Revision() != n.revision {
		n.followRevision()
	}
	if wake := n.engine.Wake(); wake < n.timerAt {
		n.timerAt = wake
		n.timer.Reset(wake - now)
	}
	if n.ready != nil && (n.engine.View().Ready() || n.refusal != nil) {
		close(n.ready)
		n.ready = nil
	}
	n.outbox.Drain(n.transport)
	n.mu.Unlock()
}

// leaveCall unlocks the node after a Mutex call. While woken callers have yet to run, it
// leaves the sending to the last of them, so that their messages share frames.
// On a busy node there may never be a last, so the wait is bounded.
func (n *Node) leaveCall(now time.Duration) {
	due := n.yields.Due(now)
	if n.calls.woken > 0 && n.deferred < maxDeferred && now < n.flushedAt+maxDeferral {
		n.deferred++
		n.mu.Unlock()
	} else {
		n.leave(now)
	}
	if due {
		yield.Thread()
	}
}

// checkLease ends the holds whose lease has run out, whether or not the timer
// has had its turn.
func (n *Node) checkLease() { n.leave(n.enter()) }

func (n *Node) runTimer() {
	defer n.timer.Stop()
	for {
		select {
		case <-n.timer.C:
			now := n.enter()
			n.timerAt = math.MaxInt64
			n.leave(now)
		case <-n.closing:
			return
		}
	}
}

// host is the Node as its engine and its transport see it.
type host struct{ *Node }

func (h host) Receive(from string, frame []byte) {
	if strings.HasPrefix(from, transport.GuestPrefix) {
		h.outbox.AwaitRoom() // or frames for members would wait behind the answers to a crowd
	}
	now := h.enter()
	h.engine.Receive(now, from, frame)
	h.leave(now)
}

func (h host) Hint(peer string, err error) {
	now := h.enter()
	h.engine.Hint(now, peer, err)
	h.leave(now)
}

func (h host) Send(to string, lane transport.Lane, frame []byte) { h.outbox.Add(to, lane, frame) }
func (h host) Wall() time.Time                                   { return time.Now() }
func (h host) Random() uint64                                    { return rand.Uint64() }

func (h host) Log(level slog.Level, message string, attrs ...slog.Attr) {
	h.log.Add(level, message, attrs...)
}
