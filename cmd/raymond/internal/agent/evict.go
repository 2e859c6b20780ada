package agent

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/procgroup"
	"github.com/raymond/raymond/internal/printable"
)

// Evict ends a hold, and returns once others may enter. It gives up after limit unless
// that is 0. After any error but a [RefusedError], the hold may have been evicted.
func (d Dialer) Evict(ctx context.Context, hold raymond.HoldInfo, limit time.Duration) error {
	ctx, cancel := awaitingAgent(ctx, limit)
	defer cancel()
	c, _, err := d.open(ctx, message{Type: typeEvict, Hold: new(newHoldReport(hold)), Wait: limit}, 0)
	if err != nil {
		return err
	}
	defer c.close()
	_, err = c.expect(ctx, typeEvicted, 0)
	return err
}

// evict serves whoever can open the socket, as apply does. The cluster learns only that
// this node asked, so the log says for which process.
func (s *server) evict(ctx context.Context, c *conn, request message) error {
	if request.Hold == nil {
		return errors.New("there is no hold to evict")
	}
	hold := request.Hold.Info()
	pid, _ := procgroup.Peer(c.socket) // 0 if the system does not tell
	s.log.Info("a client asks for an eviction", "lock", printable.Name(hold.Name), "id", printable.Name(hold.ID), "client_pid", pid)
	waiting, cancel := c.within(ctx, request.Wait)
	defer cancel()
	switch err := s.node.Evict(waiting, hold); {
	case err == nil:
		c.send(message{Type: typeEvicted})
	case errors.Is(err, raymond.ErrNotHeld):
		c.send(errorMessage(typeRefused, err))
	default:
		return cmp.Or(context.Cause(ctx), explainTimeout(err))
	}
	return nil
}
