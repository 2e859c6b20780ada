package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/inspect"
	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	requestTimeout = time.Minute
	acceptPause    = 100 * time.Millisecond
	warningPause   = 10 * time.Second

	// stopTimeout is how long a stopping agent waits for a killed command to go.
	stopTimeout = 5 * time.Second
)

var errStopping = errors.New("the agent is stopping")

// Options are the settings of an agent.
type Options struct {
	Log *slog.Logger

	// Grace is how long a command has to end when it is asked to. A hold that
	// is lost gets none.
	Grace time.Duration
}

type server struct {
	node       *raymond.Node
	noFailover bool
	joining    bool // the node is a guest that has been started for one request
	grace      time.Duration
	log        *slog.Logger
	tasks      sync.WaitGroup

	mu      sync.Mutex
	clients []*Client // in order of arrival
}

func newServer(node *raymond.Node, options Options) *server {
	return &server{node: node, noFailover: node.Cluster().NoFailover, grace: options.Grace, log: options.Log}
}

// lease returns the length of the lease now. It may change with each generation.
func (s *server) lease() time.Duration { return cmp.Or(s.node.Cluster().Lease, tree.DefaultLease) }

// Serve answers clients until ctx ends. Then it closes the listener, ends the
// commands that hold locks, unlocks those and returns. The node stays open.
func Serve(ctx context.Context, listener net.Listener, node *raymond.Node, options Options) {
	s := newServer(node, options)
	running, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	defer s.tasks.Wait()
	s.tasks.Go(func() {
		<-ctx.Done()
		stop(errStopping)
		_ = listener.Close()
	})
	var warned time.Time
	for ctx.Err() == nil {
		socket, err := listener.Accept()
		if err == nil {
			s.tasks.Go(func() { s.serve(running, socket) })
		} else if ctx.Err() == nil {
			// Running out of descriptors must not cost the holders their locks.
			if time.Since(warned) > warningPause {
				warned = time.Now()
				s.log.Warn("cannot accept a client", "error", err)
			}
			time.Sleep(acceptPause)
		}
	}
}

func (s *server) serve(ctx context.Context, socket net.Conn) {
	c := newConn(socket, maxRequest)
	defer c.close()
	// A client that does not read must not keep the agent from stopping.
	defer context.AfterFunc(ctx, func() { _ = socket.SetWriteDeadline(time.Now().Add(s.grace + time.Second)) })()
	err := s.answer(ctx, c)
	if busy, gaveUp := errors.AsType[*BusyError](err); gaveUp {
		c.send(message{Type: typeBusy, Reason: busy.Reason, Holder: busy.Holder})
	} else if err != nil {
		c.send(errorMessage(typeFailed, err))
	}
}

func (s *server) answer(ctx context.Context, c *conn) error {
	opening, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := c.receive(opening)
	if err != nil {
		return fmt.Errorf("no request: %w", err)
	}
	if request.Version != version {
		return fmt.Errorf("the agent speaks protocol version %d and the client %d: run one release of raymond for both", version, request.Version)
	}
	if s.joining {
		if err := s.join(ctx, c, &request); err != nil {
			return err
		}
	}
	c.send(message{Type: typeGreeting, Version: version, Lease: s.lease(), NoFailover: s.noFailover, Extended: true, Lists: true})
	switch request.Type {
	case typeStatus:
		c.send(message{Type: typeReport, Report: s.report(ctx, string(request.Name), request.WithHolds)})
		return nil
	case typeLock, typeShare, typePermit:
		return s.lock(ctx, c, request)
	case typeDefinition:
		return s.sendDefinition(ctx, c)
	case typeApply:
		return s.apply(ctx, c, request)
	case typeList:
		return s.list(ctx, c, request)
	case typeFind:
		return s.sendFound(ctx, c, request)
	case typeEvict:
		return s.evict(ctx, c, request)
	}
	return fmt.Errorf("unknown request %.40q", request.Type)
}

// overview is the node's Status without its locks.
func (s *server) overview() raymond.Status { return inspect.Node(s.node, inspect.Query{}).Status }

func (s *server) problems() string {
	return cmp.Or(strings.Join(s.overview().Problems, "; "), "the node is starting")
}

// report covers one lock or, if name is empty, all that are in use here.
func (s *server) report(ctx context.Context, name string, withHolds bool) *Report {
	var report Report
	if name != "" {
		var finding sync.WaitGroup
		if withHolds {
			finding.Go(func() { report.Found = s.findForReport(ctx, name) })
		}
		report.Lock = s.inquire(ctx, name)
		finding.Wait()
	}
	report.Status = s.node.Status()
	for _, status := range report.Status.Locks {
		if name == "" || status.Name == name {
			lock := LockReport{LockStatus: status}
			lock.Name, lock.NameBase64 = encodeName(status.Name)
			report.Locks = append(report.Locks, lock)
		}
	}
	for _, status := range report.Status.Semaphores {
		if name == "" || status.Name == name {
			semaphore := SemaphoreReport{SemaphoreStatus: status}
			semaphore.Name, semaphore.NameBase64 = encodeName(status.Name)
			report.Semaphores = append(report.Semaphores, semaphore)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, client := range s.clients {
		if name == "" || client.LockName() == name {
			report.Clients = append(report.Clients, *client)
		}
	}
	return &report
}

func (s *server) inquire(ctx context.Context, name string) *Inquiry {
	ctx, cancel := context.WithTimeout(ctx, s.lease()+failoverSlack)
	defer cancel()
	var inquiry Inquiry
	inquiry.Name, inquiry.NameBase64 = encodeName(name)
	holder, err := s.node.NewMutex(name).Holder(ctx)
	inquiry.HeldBy = holder
	if err != nil {
		inquiry.Error = err.Error()
	}
	return &inquiry
}

// findForReport waits a little over the failover time, so as to learn which parts of the
// cluster are silent, but not for so long that the client gives up.
func (s *server) findForReport(ctx context.Context, name string) *Found {
	ctx, cancel := context.WithTimeout(ctx, s.lease()+failoverSlack+answerSlack/2)
	defer cancel()
	return find(s.node.Holds(ctx, name), name, "")
}

// addClient shows a client in reports until it is removed.
func (s *server) addClient(request message) *Client {
	client := &Client{PID: request.PID, Command: request.Command, Shared: request.Type == typeShare, Permits: request.Permits}
	client.Name, client.NameBase64 = encodeName(string(request.Name))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clients = append(s.clients, client)
	return client
}

// updateClient changes what reports say about a client.
func (s *server) updateClient(client *Client, fence uint64, keptUntil time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	client.Fence, client.KeptUntil = fence, keptUntil
}

func (s *server) removeClient(client *Client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clients = slices.DeleteFunc(s.clients, func(c *Client) bool { return c == client })
}
