package link

import "time"

// Sizes are in bytes, by [wire.Message.MaxSize].
const (
	minFlight   = 2 << 10
	lightFlight = 4 * minFlight // too little to fill a queue
	firstFlight = 16 << 10      // on a path that has not been measured
	maxFlight   = 4 << 20       // more than a window of the longest messages

	minFrame = 1 << 10
	maxFrame = 32 << 10
)

// A pace is what round trips have shown of one path: how much may be under way,
// and how long an acknowledgement may take.
//
// A transport that loses nothing shows overload only as delay. So the limit is
// what the path delivers in a little more than its shortest round trip. That
// keeps a narrow path busy and its queue short, and never binds on a fast one.
type pace struct {
	beat time.Duration

	mean, deviation time.Duration // of round trips; the mean is 0 until one is measured
	least, leastAt  time.Duration // the shortest round trip, and when it was measured
	queuedUntil     time.Duration // until then a loss is blamed on the queue that a round trip has shown

	flight        int // the limit that delay sets
	overflowLimit int // the limit that an overflowing queue has set
	raises        int // how often overflowLimit has risen since the overflow
	raiseAt       time.Duration
	spentTo       time.Duration // when the next frame may go, once an overflow has frames spaced out
}

func newPace(beat time.Duration) pace {
	return pace{beat: beat, flight: firstFlight, overflowLimit: maxFlight}
}

// limit returns how many bytes may be under way.
func (p *pace) limit() int { return min(p.flight, p.overflowLimit) }

// frameSize keeps frames so short that a narrow path shows steady progress.
func (p *pace) frameSize() int { return min(max(p.limit()/16, minFrame), maxFrame) }

// ackDelay returns the longest that the peer holds an acknowledgement back.
func (p *pace) ackDelay() time.Duration { return p.beat / 5 }

// timeout returns how long a path may show no progress before a loss is likely.
func (p *pace) timeout() time.Duration {
	return min(max(p.mean+4*p.deviation+p.ackDelay(), p.beat/2), 8*p.beat)
}

// measure notes a round trip, smoothed as in RFC 6298.
func (p *pace) measure(now, trip time.Duration) {
	trip = max(trip, 1)
	if p.mean == 0 {
		p.mean, p.deviation, p.least = trip, trip/2, trip
	}
	p.deviation += ((trip - p.mean).Abs() - p.deviation) / 4
	p.mean += (trip - p.mean) / 8
	if trip <= p.least {
		p.least, p.leastAt = trip, now
	}
}

// allowed returns the round trip from which a queue is too long.
func (p *pace) allowed() time.Duration { return max(p.least+p.beat/3, p.beat) * 3 / 2 }

// fits returns the limit at which a round trip would take just the time allowed.
// The constant leaves a share to an end whose acknowledgements queue behind the
// other end's messages.
func (p *pace) fits(trip time.Duration, load int) int {
	return int(min(int64(load)*int64(p.allowed())/int64(max(trip, 1))+minFlight, maxFlight))
}

// pinged notes the round trip of a frame that was sent behind load bytes.
func (p *pace) pinged(now, trip time.Duration, load int) {
	p.measure(now, trip)
	if load > lightFlight && trip > p.least+p.ackDelay() {
		p.queuedUntil = now + 4*p.timeout()
	}
	switch {
	case load > lightFlight && trip > p.allowed():
		p.flight = p.fits(trip, load)
	case load <= lightFlight && now-p.leastAt > 40*p.beat: // the path may have grown longer
		p.least, p.leastAt = trip, now
	}
}

// delivered notes the round trip of a load that is known to have arrived, which may
// raise the limits.
func (p *pace) delivered(now, trip time.Duration, load int) {
	p.pinged(now, trip, load)
	if p.flight < maxFlight {
		p.flight = max(p.flight, p.fits(trip, load))
	}
	// The limit rises slowly near where the queue overflowed, and then ever faster.
	if p.overflowLimit < maxFlight && now >= p.raiseAt {
		p.raises++
		p.overflowLimit = min(p.overflowLimit+p.overflowLimit/256*p.raises, maxFlight)
		p.raiseAt = now + 4*p.beat
	}
}

// advanced notes bytes that arrived, in an unknown time.
func (p *pace) advanced(bytes int) {
	if p.mean <= p.allowed() {
		p.flight = min(p.flight+bytes, maxFlight)
	}
}

// wait returns for how long the next frame must be held back. Frames may run
// ahead by a tick of the timers.
func (p *pace) wait(now time.Duration) time.Duration { return p.spentTo - now - p.beat/10 }

// spend spreads the limit over a round trip on a path that has overflowed, since
// its queue may hold much less than the path does.
func (p *pace) spend(now time.Duration, bytes int) {
	if p.overflowLimit < maxFlight {
		p.spentTo = max(p.spentTo, now) + p.least*time.Duration(bytes)/time.Duration(p.limit())
	}
}

// lost notes a loss with load bytes under way. A queue shows as delay before it
// overflows. Without that sign, sending less would not help.
func (p *pace) lost(now time.Duration, load int) {
	if now < p.queuedUntil && load > lightFlight {
		p.overflowLimit = max(min(load, p.limit())*2/3, lightFlight)
		p.raises, p.raiseAt = 0, now+4*p.beat
	}
}
