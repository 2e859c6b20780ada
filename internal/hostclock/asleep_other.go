//go:build !linux && !darwin

package hostclock

import "time"

// asleep returns 0. On this system, sleep counts only if Go's monotonic clock counts it.
func asleep() time.Duration { return 0 }
