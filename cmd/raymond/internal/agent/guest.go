package agent

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// GuestArg as the first argument asks this program to call [RunGuest].
const GuestArg = "__guest"

const (
	// joinLimit is how long a node may take to find its cluster, if the request
	// sets no limit. It is the default failover time.
	joinLimit = tree.DefaultLease + failoverSlack

	// closeLimit is far more than a guest needs to hand back its tokens.
	closeLimit = 2 * time.Second
)

// A Guest does an agent's work on a host that has none. For each connection it
// joins the cluster, serves the one request as an agent would, and leaves.
type Guest struct {
	Join     []string
	Secrets  [][]byte
	Insecure bool
	Grace    time.Duration // how long a command has to end when it is asked to

	running sync.WaitGroup
}

// StartNode starts a node. If an address is refused for lack of secrets, the error
// names the command's flags in place of the library's fields.
func StartNode(config raymond.Config) (*raymond.Node, error) {
	node, err := raymond.Start(config)
	if exposed, ok := errors.AsType[*address.ExposedError](err); ok {
		return nil, errors.New(exposed.Advising("give --secrets-file or RAYMOND_SECRETS", "--insecure"))
	}
	return node, err
}

// InProcess is a [Dialer] that runs the guest in this process. It is not for locks:
// nobody would guard a command while this process is stopped.
func (g *Guest) InProcess(ctx context.Context) (net.Conn, error) {
	ours, theirs := net.Pipe()
	g.running.Go(func() { g.serve(context.WithoutCancel(ctx), theirs) })
	return ours, nil
}

// Wait returns when every guest whose connection has been closed has left the
// cluster. Until keptUntil, one may be keeping a lock for its minimum hold. Wait
// gives up soon after that, or when ctx ends.
func (g *Guest) Wait(ctx context.Context, keptUntil time.Time) {
	left := make(chan struct{})
	go func() {
		g.running.Wait()
		close(left)
	}()
	select {
	case <-left:
	case <-ctx.Done():
	case <-time.After(max(time.Until(keptUntil), 0) + closeLimit):
	}
}

// serve runs a guest for one request. It logs nothing: the client prints whatever
// ends its request.
func (g *Guest) serve(ctx context.Context, socket net.Conn) {
	log := slog.New(slog.DiscardHandler)
	node, err := StartNode(raymond.Config{Join: g.Join, Secrets: g.Secrets, Insecure: g.Insecure, Logger: log})
	if err != nil {
		c := newConn(socket, maxRequest)
		defer c.close()
		_, _ = c.receive(ctx) // the client speaks first
		c.send(errorMessage(typeFailed, err))
		return
	}
	defer func() { _ = node.Close() }()
	s := newServer(node, Options{Log: log, Grace: g.Grace})
	s.joining = true
	s.serve(ctx, socket)
	s.tasks.Wait()
}

// join waits for a new guest to be ready, and takes that time off the request's
// limit. A guest that has found its cluster goes on even if it is not ready.
func (s *server) join(ctx context.Context, c *conn, request *message) error {
	began := time.Now()
	timeout := cmp.Or(request.Wait, joinLimit)
	if request.Type == typeApply || request.Type == typeFind || request.Type == typeEvict {
		timeout = min(timeout, joinLimit) // a guest without a lease can still be refused, or say what it lacks
	}
	waiting, cancel := c.within(ctx, timeout)
	defer cancel()
	err := s.node.Ready(waiting)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	_, found := s.inForce()
	refused := err != nil && waiting.Err() == nil
	limit := waitLimit(request.Try, request.Wait, s.lease())
	if limit > 0 {
		request.Wait = max(limit-time.Since(began), time.Millisecond)
	}
	outOfTime := limit > 0 && time.Since(began) >= limit
	if err != nil && (!found || refused || outOfTime) {
		return &BusyError{Reason: s.problems()}
	}
	return nil
}
