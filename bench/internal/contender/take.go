package contender

import (
	"context"
	"time"
)

// A Claim is one call for a lock, of any system.
type Claim struct {
	Number int64 // of the lock
	Keep   bool  // the process never unlocks, and is then fit only for Kill

	// RetryAfter, if set, limits each attempt. A request that etcd has forwarded
	// to a dead leader would otherwise wait for seconds after the election.
	RetryAfter time.Duration
}

// Take locks and unlocks, and returns the wait. The first call also opens a session,
// which is no part of the wait.
func (p *Process) Take(ctx context.Context, claim Claim) (time.Duration, error) {
	return call[time.Duration](ctx, p, "Take", claim)
}

func (s *service) Take(claim Claim, wait *time.Duration) error {
	ctx := context.Background()
	if len(s.sessions) == 0 {
		session, err := s.client.NewSession(ctx)
		if err != nil {
			return err
		}
		s.sessions = append(s.sessions, session)
	}
	start := time.Now()
	err := s.attempt(ctx, claim)
	for err != nil && claim.RetryAfter > 0 && time.Since(start) < callTimeout/2 {
		err = s.attempt(ctx, claim)
	}
	*wait = time.Since(start)
	if err != nil || claim.Keep {
		return err
	}
	return s.sessions[0].Unlock(ctx)
}

func (s *service) attempt(ctx context.Context, claim Claim) error {
	if claim.RetryAfter > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, claim.RetryAfter)
		defer cancel()
	}
	return s.sessions[0].Lock(ctx, keyOf(claim.Number))
}
