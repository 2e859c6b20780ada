package contender

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond"
)

// probeEvery is the pause between two calls of one probe.
const probeEvery = 5 * time.Millisecond

// Waits are the longest that three probes have had to wait.
type Waits struct {
	Check  time.Duration // for the answer whether a hold is still valid, which only the node's own work delays
	AtHand time.Duration // for a lock whose token is at the node
	Unused time.Duration // for a lock that nobody has used, whose token is at the root
}

// Max returns the longer wait of each probe.
func (w Waits) Max(other Waits) Waits {
	return Waits{max(w.Check, other.Check), max(w.AtHand, other.AtHand), max(w.Unused, other.Unused)}
}

// A watch keeps one hold, and probes its node.
type watch struct {
	hold    *raymond.Mutex
	probes  errgroup.Group
	stop    context.CancelFunc
	longest Waits
}

// Watch has the process take a hold and probe its node, until EndWatch.
func (p *Process) Watch(ctx context.Context) error {
	_, err := call[nothing](ctx, p, "Watch", nothing{})
	return err
}

func (s *service) Watch(nothing, *nothing) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	w, atHand := &watch{hold: node.NewMutex(rand.Text())}, rand.Text()
	if err := errors.Join(w.hold.Lock(context.Background()), s.lockOnce(atHand)); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	s.watch, w.stop = w, stop
	w.probe(ctx, &w.longest.Check, w.hold.Context().Err)
	w.probe(ctx, &w.longest.AtHand, func() error { return s.lockOnce(atHand) })
	w.probe(ctx, &w.longest.Unused, func() error { return s.lockOnce(rand.Text()) })
	return nil
}

func (w *watch) probe(ctx context.Context, longest *time.Duration, call func() error) {
	w.probes.Go(func() error {
		for ctx.Err() == nil {
			// A call counts from when it is due, or a pause of the whole process might go unseen.
			due := time.Now().Add(probeEvery)
			time.Sleep(probeEvery)
			if err := call(); err != nil {
				return err
			}
			*longest = max(*longest, time.Since(due))
		}
		return nil
	})
}

// EndWatch sees the probes' calls to their ends. It fails if the hold has been lost.
func (p *Process) EndWatch(ctx context.Context) (Waits, error) {
	return call[Waits](ctx, p, "EndWatch", nothing{})
}

func (s *service) EndWatch(_ nothing, longest *Waits) error {
	w := s.watch
	w.stop()
	err := errors.Join(w.probes.Wait(), w.hold.Unlock())
	*longest = w.longest
	return err
}
