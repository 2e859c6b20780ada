package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/printable"
	"github.com/raymond/raymond/cmd/raymond/internal/procgroup"
)

var (
	errUnclaimed = errors.New("the client did not take up the lock")
	errVanished  = errors.New("the client has vanished")
	errExpired   = errors.New("the agent could not keep its lease")
)

// A guard holds one lock for one client's command.
type guard struct {
	*server
	conn    *conn
	mutex   *raymond.Mutex
	name    string
	group   procgroup.Group
	started bool // the client has been told that its command may run
}

func (s *server) lock(ctx context.Context, c *conn, request message) error {
	g := guard{server: s, conn: c, name: string(request.Name), mutex: s.node.NewMutex(string(request.Name))}
	peer, err := procgroup.Peer(c.socket)
	if err == nil {
		g.group, err = procgroup.Find(request.Group, peer)
	}
	if err != nil {
		return fmt.Errorf("the agent would be unable to kill the command: %w", err)
	}
	client := s.list(request)
	last, err := g.run(ctx, request, client)
	s.unlist(client)
	if err == nil {
		c.send(last)
	}
	return err
}

// run returns the message that ends the exchange.
func (g *guard) run(ctx context.Context, request message, client *Client) (message, error) {
	held, err := g.acquire(ctx, request)
	switch {
	case errors.Is(err, context.DeadlineExceeded) && (request.Try || len(g.node.Status().Problems) > 0):
		return message{Type: typeBusy, Reason: err.Error()}, nil
	case errors.Is(err, context.DeadlineExceeded), err == nil && !held:
		return message{Type: typeBusy}, nil
	case err != nil:
		return message{}, cmp.Or(context.Cause(ctx), err)
	}
	g.showFence(client, g.mutex.Fence())
	err = g.keep(ctx)
	if err != nil && g.started {
		defer g.log.Warn("killed a command", "lock", printable.Name(g.name), "group", request.Group, "cause", err)
	}
	return message{Type: typeReleased}, cmp.Or(err, g.unlock(ctx))
}

func (g *guard) acquire(ctx context.Context, request message) (bool, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(g.conn.ended, cancel)()
	if wait := waitLimit(request.Try, request.Wait, g.lease); wait > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, wait)
		defer cancel()
	}
	if request.Try {
		return g.mutex.TryLock(ctx)
	}
	err := g.mutex.Lock(ctx)
	return err == nil, err
}

// waitLimit returns how long a request may wait, or 0 for no limit.
func waitLimit(try bool, wait, lease time.Duration) time.Duration {
	if try && wait == 0 {
		return lease + failoverSlack
	}
	return wait
}

// keep answers the client for as long as the hold lasts. It returns nil if the
// client ends the hold.
func (g *guard) keep(ctx context.Context) error {
	hold := g.mutex.Context()
	g.conn.send(message{Type: typeGranted, Fence: g.mutex.Fence()})
	// A client that was stopped while it waited must not block the cluster.
	unclaimed := time.After(max(g.lease, time.Second))
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-hold.Done():
			return errExpired
		case <-g.conn.ended.Done():
			return errVanished
		case <-unclaimed:
			return errUnclaimed
		case m := <-g.conn.messages:
			if m.Type == typeRelease {
				return nil
			}
			if err := g.confirm(m); err != nil {
				return err
			}
			unclaimed = nil
		}
	}
}

func (g *guard) confirm(m message) error {
	if m.Type != typeConfirm {
		return fmt.Errorf("unknown request %.40q", m.Type)
	}
	answer := message{Type: typeValid}
	if !g.noFailover {
		if answer.ValidFor = time.Until(g.mutex.ValidUntil()); answer.ValidFor <= 0 {
			return errExpired
		}
	}
	g.started = true
	g.conn.send(answer)
	return nil
}

// unlock waits for as long as a member of the group survives SIGKILL, as one
// that changed its user does. An agent that stops meanwhile leaves the lock
// held, so that others wait out the lease.
func (g *guard) unlock(ctx context.Context) error {
	if g.started {
		first, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
		defer cancel()
		if g.group.Kill(first) != nil {
			g.log.Warn("a command survives SIGKILL; its lock is kept until it ends", "lock", printable.Name(g.name))
			if g.group.Kill(ctx) != nil {
				return errStopping
			}
		}
	}
	if err := g.mutex.Unlock(); err != nil {
		return errExpired
	}
	return nil
}
