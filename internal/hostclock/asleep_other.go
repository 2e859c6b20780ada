//go:build !linux && !darwin

package hostclock

import "time"

// asleep leaves it to Go's monotonic clock whether sleep counts.
func asleep() time.Duration { return 0 }
