package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/procgroup"
	"github.com/raymond/raymond/internal/printable"
)

var (
	errUnclaimed = errors.New("the client did not take up the lock")
	errVanished  = errors.New("the client has vanished")
	errExpired   = errors.New("the agent could not keep its lease, which needs a majority of the voters")
)

// A guard holds one lock for one client's command.
type guard struct {
	*server
	conn   *conn
	hold   held
	name   string
	group  procgroup.Group
	client *Client

	started   bool      // the client has been told that its command may run
	begun     bool      // the client has sent "begin"
	keepUntil time.Time // the end of the minimum hold

	// unlockLater is set if the lock stays held after the exchange. It waits, and unlocks.
	unlockLater func()

	recall    error            // why the command has been asked to end
	overdue   <-chan time.Time // fires at the end of the maximum hold
	graceOver <-chan time.Time // fires when a recalled command must be killed
}

// lock serves one request for a hold, from the wait to the release.
func (s *server) lock(ctx context.Context, c *conn, request message) error {
	if err := checkDescriptors(c.socket); err != nil {
		return err
	}
	g := guard{server: s, conn: c, name: string(request.Name)}
	peer, err := procgroup.Peer(c.socket)
	if err == nil {
		g.group, err = procgroup.Find(request.Group, peer)
	}
	if err != nil {
		return fmt.Errorf("the agent would be unable to kill the command: %w", err)
	}
	g.client = s.addClient(request)
	err = g.run(ctx, request)
	if g.unlockLater != nil {
		s.tasks.Go(g.unlockLater)
	} else {
		s.removeClient(g.client)
	}
	if err == nil {
		c.send(message{Type: typeReleased})
	}
	return err
}

func (g *guard) run(ctx context.Context, request message) (err error) {
	waiting, cancel := g.conn.within(ctx, 0)
	defer cancel()
	limit := waitLimit(request.Try, request.Wait, g.lease())
	if g.hold, err = newAcquirer(g.node, request).acquire(waiting, request.Try, limit); err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	g.updateClient(g.client, g.hold.Fence(), time.Time{})
	cutShort := g.keep(ctx)
	err = cmp.Or(cutShort, g.unlock(ctx))
	if errors.Is(err, errExpired) {
		if problems := g.overview().Problems; len(problems) > 0 {
			err = fmt.Errorf("%w: %s", err, strings.Join(problems, "; "))
		}
	}
	if cutShort != nil && g.started {
		g.log.Warn("killed a command", "lock", printable.Name(g.name), "group", request.Group, "cause", err)
	}
	return err
}

// keep answers the client for as long as the hold lasts. It returns nil if the
// client ends the hold.
func (g *guard) keep(ctx context.Context) error {
	hold, stopping := g.hold.Context(), ctx.Done()
	grant := message{Type: typeGranted, Fence: g.hold.Fence()}
	if numbered, ok := g.hold.(*raymond.Hold); ok {
		grant.Permit = numbered.Permit()
	}
	g.conn.send(grant)
	// A client that was stopped while it waited must not block the cluster.
	unclaimed := time.After(max(g.lease(), time.Second))
	for {
		select {
		case <-stopping:
			if !g.started {
				return context.Cause(ctx)
			}
			stopping = nil
			g.startGrace(context.Cause(ctx))
		case <-g.overdue:
			g.startGrace(ErrOverdue)
		case <-g.graceOver:
			return g.recall
		case <-hold.Done():
			return whyLost(context.Cause(hold))
		case <-g.conn.ended.Done():
			return errVanished
		case <-unclaimed:
			return errUnclaimed
		case m := <-g.conn.messages:
			switch m.Type {
			case typeConfirm:
				if err := g.confirm(); err != nil {
					return err
				}
				unclaimed = nil
			case typeBegin:
				g.begin(m)
			case typeRelease:
				return nil
			default:
				return fmt.Errorf("unknown request %.40q", m.Type)
			}
		}
	}
}

// whyLost turns the library's error for a lost hold into the reason that the client prints.
func whyLost(err error) error {
	if errors.Is(err, raymond.ErrEvicted) {
		// The client says for itself that the lock was lost.
		return errors.New(strings.TrimPrefix(err.Error(), raymond.ErrLost.Error()+": "))
	}
	return errExpired
}

// confirm tells the client how long the hold is still certain to last.
func (g *guard) confirm() error {
	answer := message{Type: typeValid}
	if !g.noFailover {
		answer.ValidFor = time.Until(g.hold.ValidUntil())
	}
	// An evicted hold keeps its ValidUntil, but no command may start or resume under it.
	if hold := g.hold.Context(); hold.Err() != nil || (!g.noFailover && answer.ValidFor <= 0) {
		return whyLost(context.Cause(hold))
	}
	g.started = true
	g.conn.send(answer)
	return nil
}

func (g *guard) begin(m message) {
	g.begun = true
	g.keepUntil = time.Now().Add(m.MinHold)
	if m.MaxHold > 0 {
		g.overdue = time.After(m.MaxHold)
	}
	g.sendRecall()
}

func (g *guard) startGrace(why error) {
	if g.recall == nil {
		g.recall = why
		g.graceOver = time.After(g.grace)
		g.sendRecall()
	}
}

// sendRecall asks the client to end the command, if there is a reason to. The client
// sends the signal, because it knows whether the command has had one. Many programs
// take a second SIGTERM as an order to abort.
func (g *guard) sendRecall() {
	if g.begun && g.recall != nil {
		g.conn.send(errorMessage(typeRecall, g.recall))
	}
}

// unlock kills the command's group and then unlocks, or leaves that to
// unlockLater. It waits for as long as a process survives SIGKILL, as one that changed
// its user does. An agent that stops meanwhile leaves the lock held, so that others
// wait out the lease.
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
	switch hold := g.hold.Context(); {
	case hold.Err() == nil && time.Now().Before(g.keepUntil):
		g.updateClient(g.client, g.hold.Fence(), g.keepUntil)
		g.unlockLater = func() { g.finishMinHold(ctx) }
		return nil
	case g.started && errors.Is(context.Cause(hold), raymond.ErrEvicted):
		g.removeClient(g.client)
		g.unlockLater = g.finishEviction
		return whyLost(context.Cause(hold))
	}
	if err := g.hold.Unlock(); err != nil {
		return whyLost(err)
	}
	return nil
}

// finishEviction unlocks a tenth of a lease after the kill, which is the margin that a
// lost lease leaves, but within a second. A command under a nested wrapper needs it: that
// has a group of its own, and is killed only as a result of its wrapper's death.
func (g *guard) finishEviction() {
	time.Sleep(min(g.lease()/10, time.Second))
	_ = g.hold.Unlock() // the client has been told of the eviction
}

// finishMinHold keeps the lock for the rest of the minimum hold, and then unlocks.
// Nothing runs under the lock meanwhile.
func (g *guard) finishMinHold(ctx context.Context) {
	var early error
	select {
	case <-time.After(time.Until(g.keepUntil)):
	case <-ctx.Done():
		early = context.Cause(ctx)
	case <-g.hold.Context().Done():
		early = whyLost(context.Cause(g.hold.Context()))
	}
	g.removeClient(g.client)
	_ = g.hold.Unlock()
	if early != nil {
		g.log.Warn("a lock was freed before its minimum hold had passed", "lock", printable.Name(g.name), "cause", early)
	}
}
