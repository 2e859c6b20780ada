// Package hostclock is a monotonic clock that also counts the time for which
// the host sleeps. Go's own stands still then on Linux and macOS, while the
// leases that voters have granted run on.
package hostclock

import "time"

const (
	// checkEvery keeps the wall clock off the path of a busy caller. No sleep fits
	// between two readings this close: the monotonic clock runs while the kernel
	// freezes processes and suspends devices, which takes far longer.
	checkEvery = 50 * time.Microsecond

	// noise is the most that two clocks differ by merely being read in turn.
	noise = time.Millisecond
)

// A Host has the clocks that reveal a sleep.
type Host struct {
	// Wall reads the wall clock, which jumps at a sleep, but also when it is set.
	Wall func() time.Time

	// Asleep returns how long the host has slept in all. It may be slow.
	Asleep func() time.Duration
}

// System returns the clocks of this host.
func System() Host { return Host{Wall: time.Now, Asleep: asleep} }

// A Clock is not safe for concurrent use.
type Clock struct {
	host    Host
	epoch   time.Time
	checkAt time.Duration // when to check for a sleep next
	skew    time.Duration // of the wall clock against the monotonic one
	asleep  time.Duration // the host's total, as far as it has been counted
	slept   time.Duration // since epoch
}

// New returns a clock that starts at 0.
func New(host Host) Clock {
	c := Clock{host: host, epoch: time.Now(), asleep: host.Asleep()}
	c.skew = c.wallSkew(0)
	return c
}

// Now returns the time since New.
func (c *Clock) Now() time.Duration {
	awake := time.Since(c.epoch)
	if awake >= c.checkAt {
		c.checkForSleep(awake)
	}
	return awake + c.slept
}

// checkForSleep adds any new sleep to c.slept. Asking the host may be slow, so it
// asks only if the wall clock has jumped.
func (c *Clock) checkForSleep(awake time.Duration) {
	c.checkAt = awake + checkEvery
	skew := c.wallSkew(awake)
	if (skew - c.skew).Abs() <= noise {
		return
	}
	c.skew = skew
	if more := c.host.Asleep() - c.asleep; more > noise {
		c.asleep += more
		c.slept += more
	}
}

func (c *Clock) wallSkew(awake time.Duration) time.Duration {
	return time.Duration(c.host.Wall().UnixNano()-c.epoch.UnixNano()) - awake
}

// Time converts a reading to a time. Counting from the present keeps its wall
// part right after the wall clock has been set.
func (c *Clock) Time(reading time.Duration) time.Time {
	now := time.Now()
	return now.Add(reading - c.slept - now.Sub(c.epoch))
}
