package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// answerSlack is how long a client waits beyond a time limit that the agent enforces.
const answerSlack = time.Second

var errSilent = errors.New("the agent does not answer")

// A BusyError reports that a lock was not to be had in the time allowed.
type BusyError struct {
	Reason string // empty if a holder was seen
	Holder string // the library's words for who that was, if it has told
}

func (e *BusyError) Error() string {
	if e.Reason == "" {
		return cmp.Or(e.Holder, "the lock is held")
	}
	return "gave up: " + e.Reason
}

// A Request asks for a lock on behalf of a command.
type Request struct {
	Name    string
	Shared  bool          // ask for a shared hold
	Permits int           // ask for one permit of a semaphore of this size, if it is not 0
	Try     bool          // give up if the lock is held, or if no answer comes in the failover time
	Wait    time.Duration // give up after this long, if it is not 0
	Group   int           // the command's process group, led by a child of this process
	Command string        // for reports
	Note    string        // for the whole cluster to see; an agent that is too old drops it

	// These count from Hold.Begin, and 0 is no limit.
	MinHold time.Duration // the agent keeps the lock this long, even after Release
	MaxHold time.Duration // the agent recalls the hold after this long
}

// A Dialer opens a connection to an agent, which serves one request.
type Dialer func(context.Context) (net.Conn, error)

// At returns the Dialer of the agent that listens on a Unix socket.
func At(path string) Dialer {
	return func(ctx context.Context) (net.Conn, error) { return dial(ctx, path) }
}

// Status asks about one name or, if name is empty, about all.
func (d Dialer) Status(ctx context.Context, name string) (*Report, error) {
	c, greeting, err := d.open(ctx, message{Type: typeStatus, Name: []byte(name), WithHolds: true}, joinLimit+answerSlack)
	if err != nil {
		return nil, err
	}
	defer c.close()
	answer, err := c.expect(ctx, typeReport, greeting.Lease+failoverSlack+answerSlack)
	complete := answer.Report != nil && (name == "" || answer.Report.Lock != nil)
	if err == nil && !complete {
		err = errors.New("the agent sent an incomplete report")
	}
	return answer.Report, err
}

// Acquire locks through the agent. Once it returns a hold, the agent
// guards the command's process group and the command may start.
func (d Dialer) Acquire(ctx context.Context, request Request) (*Hold, error) {
	began, wait := time.Now(), request.Wait
	for {
		hold, err := d.awaitGrant(ctx, request)
		if errors.Is(err, errSilent) && (request.Try || wait > 0) {
			return nil, &BusyError{Reason: err.Error()}
		}
		if err != nil {
			return nil, err
		}
		stop := context.AfterFunc(ctx, hold.Close)
		confirmed := hold.Confirm()
		if stop() && confirmed {
			return hold, nil
		}
		hold.Close()
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		// Nothing has run under the lost hold, so asking again is safe.
		if wait > 0 {
			request.Wait = wait - time.Since(began)
			if request.Wait <= 0 {
				return nil, &BusyError{Reason: hold.Err().Error()}
			}
		}
	}
}

func (d Dialer) awaitGrant(ctx context.Context, r Request) (*Hold, error) {
	request := message{
		Type: typeLock, Name: []byte(r.Name), Permits: r.Permits, Try: r.Try, Wait: r.Wait,
		Group: r.Group, PID: os.Getpid(), Command: fmt.Sprintf("%.200s", r.Command), Note: []byte(r.Note),
	}
	// An agent of the first release would ignore a new field, and take the lock
	// exclusively. So the new kinds of hold have their own message types.
	var feature string // the flags in use that such an agent lacks
	switch {
	case r.Permits > 0:
		request.Type, feature = typePermit, "--permits"
	case r.Shared:
		request.Type, feature = typeShare, "--shared"
	case r.MinHold > 0 || r.MaxHold > 0:
		feature = "--min-hold and --max-hold"
	}
	c, greeting, err := d.open(ctx, request, r.timeout(tree.DefaultLease))
	if err != nil {
		return nil, err
	}
	if feature != "" && !greeting.Extended {
		c.close()
		return nil, tooOld(feature)
	}
	grant, err := c.expect(ctx, typeGranted, r.timeout(greeting.Lease))
	if err != nil {
		c.close()
		return nil, err
	}
	return newHold(c, greeting, r, grant), nil
}

func tooOld(feature string) error {
	return fmt.Errorf("the agent is too old for %s: restart it with this release", feature)
}

// timeout returns how long the agent may take to answer r, or 0 for no limit.
func (r Request) timeout(lease time.Duration) time.Duration {
	if limit := waitLimit(r.Try, r.Wait, lease); limit > 0 {
		return limit + answerSlack
	}
	return 0
}

// awaitingAgent returns a context that ends when the agent is late with its answer to a
// request with the given limit. A limit of 0 is none.
func awaitingAgent(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	if limit == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, limit+answerSlack, errSilent)
}

// open sends a request and returns the agent's greeting.
func (d Dialer) open(ctx context.Context, request message, timeout time.Duration) (*conn, message, error) {
	socket, err := d(ctx)
	if err != nil {
		return nil, message{}, fmt.Errorf("no agent: %w", err)
	}
	c := newConn(socket, maxReply)
	request.Version = version
	// A long request may not fit the socket of an agent that hangs.
	defer context.AfterFunc(ctx, c.close)()
	c.send(request)
	greeting, err := c.expect(ctx, typeGreeting, timeout)
	if err == nil && (greeting.Version != version || greeting.Lease < tree.MinLease) {
		err = fmt.Errorf("the agent speaks protocol version %d and the client %d", greeting.Version, version)
	}
	if err != nil {
		c.close()
		return nil, message{}, err
	}
	return c, greeting, nil
}

func dial(ctx context.Context, path string) (net.Conn, error) {
	if err := checkPath(path); err != nil {
		return nil, err
	}
	return new(net.Dialer).DialContext(ctx, "unix", path)
}

// expect receives the agent's next message. A timeout of 0 is no limit.
func (c *conn) expect(ctx context.Context, want messageType, timeout time.Duration) (message, error) {
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, timeout, errSilent)
		defer cancel()
	}
	m, err := c.receive(ctx)
	if err != nil && ctx.Err() == nil {
		return m, c.whyEnded()
	}
	if err != nil {
		return m, context.Cause(ctx)
	}
	return m, m.is(want)
}

func (c *conn) whyEnded() error {
	if cause := context.Cause(c.ended); !errors.Is(cause, io.EOF) {
		return fmt.Errorf("the agent has gone: %w", cause)
	}
	return errors.New("the agent has gone")
}

// is turns any message from the agent but the wanted one into an error.
func (m message) is(want messageType) error {
	switch m.Type {
	case want:
		return nil
	case typeBusy:
		return &BusyError{Reason: m.Reason, Holder: m.Holder}
	case typeRefused:
		return &RefusedError{m.Reason}
	case typeFailed:
		return m.cause()
	}
	return fmt.Errorf("the agent sent %.40q in place of %q", m.Type, want)
}
