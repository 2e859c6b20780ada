package raymond

import (
	"context"
	"errors"
)

// Lead elects one caller among all that lead this name, and calls f there. It is
// like Do, but when the hold is lost it waits for f to return, drops f's error,
// locks again and calls f anew with a higher fence.
//
// It returns f's error when f returns with the hold intact, which f should do
// soon after its context ends. Otherwise it returns Lock's error, once ctx has
// ended or the node has closed.
func (m *Mutex) Lead(ctx context.Context, f func(ctx context.Context, fence uint64) error) error {
	if f == nil {
		return errors.New("raymond: Lead needs a function")
	}
	for {
		var hold context.Context
		err := m.Do(ctx, func(ctx context.Context, fence uint64) error {
			hold = m.Context()
			return f(ctx, fence)
		})
		// err cannot tell: f may pass on the ErrLost of another lock.
		if hold == nil || !errors.Is(context.Cause(hold), ErrLost) {
			return err
		}
	}
}
