package env

import "time"

const (
	// DefaultIdleTime is how long an unused token or share stays on a member.
	DefaultIdleTime = 10 * time.Second

	// ReuseTime is how soon a guest must come back for a token or share in order to keep it.
	ReuseTime = 100 * time.Millisecond

	// Forever is the idle time from which every token stays where it was last used, as in the paper.
	Forever = 24 * time.Hour

	maxIdleTime = 100 * 365 * 24 * time.Hour // times can be added to it
)

// An Idle says how long a seat keeps a token or a share that nobody uses. While it does, taking
// that again is free, but a crash strands it for a lease.
type Idle struct {
	Keep Keep
	Time time.Duration // for those that it keeps, and those that come without a caller
}

// A Keep says which tokens and shares stay after a release.
type Keep uint8

// The values of a Keep.
const (
	Always   Keep = iota
	IfReused      // a caller has come back for it within the idle time
	Never
)

// IdleFor returns the Idle for a node's setting: 0 for its default, or negative for none.
func IdleFor(timeout time.Duration, guest bool) Idle {
	switch {
	case timeout > 0:
		return Idle{Always, min(timeout, maxIdleTime)}
	case timeout < 0:
		return Idle{Never, ReuseTime} // a LockAll fetches tokens a while before it takes them
	case guest:
		return Idle{IfReused, ReuseTime}
	}
	return Idle{Always, DefaultIdleTime}
}
