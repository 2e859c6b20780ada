// Package agent lets other programs on a host use one node through a Unix
// socket. It has both ends of the protocol.
//
// Each message is one line of JSON, and unknown fields are ignored. A client
// opens with a request, the agent greets it, and then:
//
//	status  the agent sends a report.
//	lock    the agent sends "granted" or "busy". After a grant the client sends
//	        "confirm" again and again, each answered by "valid", and at last
//	        "release", answered by "released".
//
// The agent may end any exchange with "failed" and a reason. A client starts its
// command only after the first "valid". From then on the agent kills the
// command's process group before it unlocks, however the exchange ends.
//
// If the greeting has "extended", the client sends "begin" as its command starts,
// with the limits on the hold. That has no answer. It allows the agent to send
// one "recall" at any time, which asks for the command to end. Such an agent also
// knows these requests:
//
//	share, permit  are like lock, for a shared hold and a semaphore's permit.
//	definition     the agent sends the "cluster" that is in force, and who is down.
//	apply          the agent reconfigures, and sends "applied", "refused" or,
//	               if the time is up, "busy".
//
// If the greeting has "lists", the agent knows these as well:
//
//	list   the agent sends "holds" until one is the last. One with a reason
//	       names a part of the cluster that is missing.
//	find   the agent sends what it has "found" of one name.
//	evict  the agent ends a hold, and sends "evicted", "refused" if there is no
//	       such hold or, if the time is up, "busy".
//
// A [Guest] greets only once it has joined its cluster, or else sends "busy".
package agent

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"net"
	"time"

	"github.com/raymond/raymond"
)

// version changes only when a client or an agent that ignores a change would be
// unsafe. The fields "version", "type" and "reason" keep their meaning in all.
const version = 1

const (
	maxRequest = 8 << 20 // fits the largest cluster that a change can carry
	maxReply   = 64 << 20

	// failoverSlack and one lease make the time in which a cluster fails over.
	failoverSlack = 500 * time.Millisecond
)

type messageType string

const (
	typeStatus     messageType = "status"
	typeLock       messageType = "lock"
	typeShare      messageType = "share"
	typePermit     messageType = "permit"
	typeConfirm    messageType = "confirm"
	typeBegin      messageType = "begin"
	typeRelease    messageType = "release"
	typeDefinition messageType = "definition"
	typeApply      messageType = "apply"
	typeList       messageType = "list"
	typeFind       messageType = "find"
	typeEvict      messageType = "evict"

	typeGreeting messageType = "greeting"
	typeReport   messageType = "report"
	typeGranted  messageType = "granted"
	typeBusy     messageType = "busy"
	typeValid    messageType = "valid"
	typeRecall   messageType = "recall"
	typeReleased messageType = "released"
	typeCluster  messageType = "cluster"
	typeApplied  messageType = "applied"
	typeHolds    messageType = "holds"
	typeFound    messageType = "found"
	typeEvicted  messageType = "evicted"
	typeRefused  messageType = "refused"
	typeFailed   messageType = "failed"
)

// A message has the fields that its type needs. Durations are in nanoseconds.
type message struct {
	Type    messageType `json:"type"`
	Version int         `json:"version,omitempty"` // in the first message of each side
	Reason  string      `json:"reason,omitempty"`
	Overdue bool        `json:"overdue,omitempty"` // the reason is ErrOverdue

	Name    []byte        `json:"name,omitempty"`
	Permits int           `json:"permits,omitempty"`
	Try     bool          `json:"try,omitempty"`
	Wait    time.Duration `json:"wait,omitempty"`
	Group   int           `json:"group,omitempty"`
	PID     int           `json:"pid,omitempty"`
	Command string        `json:"command,omitempty"`
	MinHold time.Duration `json:"min_hold,omitempty"`
	MaxHold time.Duration `json:"max_hold,omitempty"`
	Note    []byte        `json:"note,omitzero"`    // nil from a client that knows no notes
	Holder  string        `json:"holder,omitempty"` // of "busy": who was found inside, in words

	Lease      time.Duration `json:"lease,omitempty"`
	NoFailover bool          `json:"no_failover,omitempty"`
	Extended   bool          `json:"extended,omitempty"`
	Lists      bool          `json:"lists,omitempty"`
	Report     *Report       `json:"report,omitempty"`
	Fence      uint64        `json:"fence,omitempty"`
	Permit     int           `json:"permit,omitempty"`

	Cluster *raymond.Cluster `json:"cluster,omitempty"`
	Down    []string         `json:"down,omitempty"` // members, by name

	WithHolds bool         `json:"with_holds,omitempty"` // of "status": also find the holds of the name
	ID        string       `json:"id,omitempty"`         // of "find": only this hold is wanted
	Found     *Found       `json:"found,omitempty"`
	Hold      *HoldReport  `json:"hold,omitempty"`
	Holds     []HoldReport `json:"holds,omitempty"`
	Last      bool         `json:"last,omitempty"`

	// ValidFor is what was left until ValidUntil at some moment after the
	// "confirm" arrived. The client adds it to the time at which it asked, so
	// the two share no clock, and any delay makes the result earlier.
	ValidFor time.Duration `json:"valid_for,omitempty"`
}

// ErrOverdue is why a command is ended when it has run for its MaxHold.
var ErrOverdue = errors.New("the command ran longer than --max-hold allows")

// errorMessage returns a message of the given type that carries err.
func errorMessage(kind messageType, err error) message {
	return message{Type: kind, Version: version, Reason: err.Error(), Overdue: errors.Is(err, ErrOverdue)}
}

// cause returns the error that a message carries.
func (m message) cause() error {
	if m.Overdue {
		return ErrOverdue
	}
	return errors.New(m.Reason)
}

// A conn is either end of an exchange. One goroutine at a time may send.
type conn struct {
	socket   net.Conn
	messages chan message

	// ended is done once the peer has gone and its messages have all been taken.
	ended context.Context
	end   context.CancelCauseFunc
}

func newConn(socket net.Conn, maxMessage int) *conn {
	c := &conn{socket: socket, messages: make(chan message)}
	c.ended, c.end = context.WithCancelCause(context.Background())
	go func() { c.end(c.read(maxMessage)) }()
	return c
}

func (c *conn) read(maxMessage int) error {
	lines := bufio.NewScanner(c.socket)
	lines.Buffer(nil, maxMessage)
	for lines.Scan() {
		var m message
		if err := json.Unmarshal(lines.Bytes(), &m); err != nil {
			return err
		}
		select {
		case c.messages <- m:
		case <-c.ended.Done():
		}
	}
	return cmp.Or(lines.Err(), io.EOF)
}

// within returns a context that ends with ctx, with the connection, and after limit
// unless that is 0.
func (c *conn) within(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(limit, math.MaxInt64))
	stop := context.AfterFunc(c.ended, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// receive fails with the cause of ctx or of the connection's end.
func (c *conn) receive(ctx context.Context) (message, error) {
	select {
	case m := <-c.messages:
		return m, nil
	case <-c.ended.Done():
		return message{}, context.Cause(c.ended)
	case <-ctx.Done():
		return message{}, context.Cause(ctx)
	}
}

// send reports no error: a broken connection shows on receiving, after what the
// peer said last. Except in a listing, each side has only a few messages unanswered,
// so it blocks on no peer that keeps to the protocol.
func (c *conn) send(m message) { _ = json.NewEncoder(c.socket).Encode(m) }

func (c *conn) close() {
	c.end(net.ErrClosed)
	_ = c.socket.Close()
}
