package gossip

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	// memberlist cannot interrupt a probe, so Run may have to wait this long for
	// one that goes unanswered. That is why it is not longer.
	probeInterval = 300 * time.Millisecond
	// probeRest follows each probe that is answered, to keep an idle node cheap.
	probeRest = 2 * time.Second
)

// A prober paces memberlist's probing goroutine, and knows when it can be busy.
type prober struct {
	ctx context.Context

	mu        sync.Mutex
	resting   bool
	busyUntil time.Time
}

func (*prober) AckPayload() []byte { return nil }

// NotifyPingComplete holds the goroutine up. memberlist's ProbeInterval is both
// the period of probes and their time limit; this lengthens the first alone.
func (p *prober) NotifyPingComplete(*memberlist.Node, time.Duration, []byte) {
	p.setResting(true)
	pause(p.ctx, probeRest)
	p.setResting(false)
}

func (p *prober) setResting(resting bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.resting = resting
	p.busyUntil = time.Time{}
}

// sending notes a packet, which may be a probe unless the goroutine rests.
func (p *prober) sending() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.resting {
		p.busyUntil = time.Now().Add(probeInterval)
	}
}

// await blocks until any probe that has been sent and not answered has timed out.
func (p *prober) await() {
	p.mu.Lock()
	until := p.busyUntil
	p.mu.Unlock()
	time.Sleep(time.Until(until))
}
