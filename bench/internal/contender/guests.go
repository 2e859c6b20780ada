package contender

import (
	"context"
	"crypto/rand"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/locks"
)

// Config returns how the group's last contender reaches its lock.
func (g *Group) Config() locks.Config { return g.Processes[len(g.Processes)-1].config }

// StartGuest starts a process that joins the group's cluster, or uses its server, and is
// no part of the group. The caller must Kill it.
func (g *Group) StartGuest(ctx context.Context) (*Process, error) {
	config := g.Config()
	config.Self = len(g.Processes)
	return startProcess(ctx, config, g.judge)
}

// DropIn has the process connect anew, take a lock and leave.
func (p *Process) DropIn(ctx context.Context) (locks.Visit, error) {
	return call[locks.Visit](ctx, p, "DropIn", nothing{})
}

// DropIn always takes the same lock, so a visitor that kept it would delay the next.
func (s *service) DropIn(_ nothing, reply *locks.Visit) (err error) {
	*reply, err = locks.DropIn(context.Background(), s.config, "visited")
	return err
}

// Invite starts so many more guests in the process, and returns once each has
// held a lock. They stay until the process ends.
func (p *Process) Invite(ctx context.Context, guests int) error {
	_, err := call[nothing](ctx, p, "Invite", guests)
	return err
}

func (s *service) Invite(guests int, _ *nothing) error {
	starts, ctx := errgroup.WithContext(context.Background())
	starts.SetLimit(8)
	for range guests {
		starts.Go(func() error {
			node, err := locks.StartGuest(s.config)
			if err != nil {
				return err
			}
			return node.NewMutex(rand.Text()).Do(ctx, func(context.Context, uint64) error { return nil })
		})
	}
	return starts.Wait()
}
