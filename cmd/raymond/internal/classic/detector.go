package classic

import "time"

// toleratedBeats is how many heartbeats a member may miss and still be trusted.
const toleratedBeats = 3

// A detector guesses from their silence which members are dead. It cannot tell
// them from those that are slow.
type detector struct {
	interval time.Duration
	beatAt   time.Duration
	beats    int
	heardAt  map[int]int // the beat at which each member was last heard, or first watched
}

// newDetector returns one that never beats if interval is 0.
func newDetector(interval time.Duration) detector {
	if interval == 0 {
		return detector{beatAt: never}
	}
	return detector{interval: interval, heardAt: make(map[int]int)}
}

// beat reports whether it is time to send heartbeats and look for the silent.
func (d *detector) beat(now time.Duration) bool {
	if now < d.beatAt {
		return false
	}
	d.beatAt = now + d.interval
	d.beats++
	return true
}

func (d *detector) hear(member int) {
	if d.interval != 0 {
		d.heardAt[member] = d.beats
	}
}

func (d *detector) suspects(member int) bool {
	if _, watched := d.heardAt[member]; !watched {
		d.hear(member)
	}
	return d.beats-d.heardAt[member] > toleratedBeats
}
