// Package fence numbers holds. A number is reserved before it is granted, so
// that whoever recovers a lost token can start above it.
package fence

import "github.com/raymond/raymond/internal/protocol/wire"

// A reservation is small while the numbers are close to the wall clock in
// nanoseconds, because a cluster without state falls back on that clock.
const (
	leastReserve = 1 << 18
	mostReserve  = 1 << 26
)

// reserve returns a ceiling above base.
func reserve(base, wall uint64) uint64 {
	return min(max(base+leastReserve, min(wall, base+mostReserve)), wire.MaxFence)
}

// A Counter is a process's fence counter for all its locks.
type Counter struct {
	value   uint64
	ceiling uint64 // the highest number that is reserved
	wanted  uint64 // the highest ceiling that was asked for
}

// Value returns a number that no fence known to this process exceeds.
func (c *Counter) Value() uint64 { return c.value }

// Observe moves the counter up to a number from elsewhere.
func (c *Counter) Observe(fence uint64) { c.value = max(c.value, fence) }

// Exhausted reports whether the next number has yet to be reserved.
func (c *Counter) Exhausted() bool { return c.value >= c.ceiling }

// Unused reports whether no number has ever been reserved.
func (c *Counter) Unused() bool { return c.ceiling == 0 }

// Next returns the fence of a new hold. The counter must not be Exhausted.
func (c *Counter) Next() uint64 {
	c.value++
	return c.value
}

// Low reports whether it is time to ask for a higher ceiling.
func (c *Counter) Low() bool {
	known := max(c.wanted, c.ceiling)
	return c.value+leastReserve/2 > known && known < wire.MaxFence
}

// Want returns the ceiling to ask for, and notes that it was asked for.
func (c *Counter) Want(wall uint64) uint64 {
	c.wanted = max(c.wanted, reserve(c.value, wall))
	return c.wanted
}

// Allow raises the ceiling to a number that has been recorded.
func (c *Counter) Allow(ceiling uint64) { c.ceiling = max(c.ceiling, ceiling) }

// Revoke forgets the reservation, when other voters take over from those that know it.
func (c *Counter) Revoke() { c.ceiling, c.wanted = 0, 0 }
