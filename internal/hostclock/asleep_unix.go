//go:build linux || darwin

package hostclock

import (
	"time"

	"golang.org/x/sys/unix"
)

// asleep returns the lead of the clock that counts sleep over the one that does
// not, or 0 if the system refuses to read them.
func asleep() time.Duration {
	// Being preempted between the two readings can only make the lead look
	// smaller, so the best of a few is the truest.
	var lead time.Duration
	for range 4 {
		var with, without unix.Timespec
		if unix.ClockGettime(withSleep, &with) != nil || unix.ClockGettime(withoutSleep, &without) != nil {
			return 0
		}
		lead = max(lead, time.Duration(with.Nano()-without.Nano()))
	}
	return lead
}
