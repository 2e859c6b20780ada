package classic

import (
	"math"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/transport"
)

const never = time.Duration(math.MaxInt64)

// A Sender carries frames to other members, and does not keep them.
type Sender interface {
	Send(to string, lane transport.Lane, frame []byte)
}

// A Machine gives an Algorithm the engine's methods, with one frame for each
// message. It has a single lock, whatever the calls name, and every call waits
// its turn for it. It is not safe for concurrent use.
type Machine struct {
	members   *tree.Tree
	self      int
	sender    Sender
	algorithm Algorithm
	timer     timed // the algorithm, or nil if it has no timer

	phase   Phase
	hold    *calls.Call
	waiting []*calls.Call
	own     []Message // sent to itself and not yet received
	frame   []byte
	sent    uint64
}

// NewMachine runs an algorithm as one of the members; their tree plays no part.
func NewMachine(members *tree.Tree, self int, sender Sender, build func(Node) Algorithm) *Machine {
	m := &Machine{members: members, self: self, sender: sender}
	m.algorithm = build(Node{Self: self, Size: members.Len(), Effects: effects{m}})
	m.timer, _ = m.algorithm.(timed)
	return m
}

// Sent returns how many messages have gone to other members.
func (m *Machine) Sent() uint64 { return m.sent }

// Begin starts a call, which may enter at once.
func (m *Machine) Begin(_ time.Duration, c *calls.Call) {
	c.Outcome = calls.Waiting
	m.waiting = append(m.waiting, c)
	m.settle()
}

// End releases or withdraws a call. A request is not recalled: the lock is
// released as soon as it comes.
func (m *Machine) End(_ time.Duration, c *calls.Call) {
	if c == m.hold {
		m.release()
	} else if i := slices.Index(m.waiting, c); i >= 0 {
		c.Outcome = calls.Withdrawn
		m.waiting = slices.Delete(m.waiting, i, i+1)
	}
	m.settle()
}

// Receive handles a frame, or drops it if it is no message from a member.
func (m *Machine) Receive(_ time.Duration, from string, frame []byte) {
	member := m.members.Index(from)
	if message, ok := decode(frame, m.members.Len()); ok && member != tree.None {
		m.algorithm.Receive(member, message)
		m.settle()
	}
}

// Flush runs the algorithm's timer if it is due.
func (m *Machine) Flush(now time.Duration) {
	if now >= m.Wake() {
		m.timer.Tick(now)
		m.settle()
	}
}

// Wake returns when Flush next has work.
func (m *Machine) Wake() time.Duration {
	if m.timer == nil {
		return never
	}
	return m.timer.Wake()
}

// settle delivers the member's messages to itself, and moves waiting calls on. That
// is left until after an event, because Effects must not call back into the algorithm.
func (m *Machine) settle() {
	for {
		switch granted := m.phase == Held && m.hold == nil; {
		case len(m.own) > 0:
			message := m.own[0]
			m.own = slices.Delete(m.own, 0, 1)
			m.algorithm.Receive(m.self, message)
		case granted && len(m.waiting) == 0:
			m.release()
		case granted:
			m.hold = m.waiting[0]
			m.waiting = slices.Delete(m.waiting, 0, 1)
			m.hold.Outcome = calls.Entered
			m.hold.Caller.Notify()
		case m.phase == Released && len(m.waiting) > 0:
			m.phase = Wanted
			m.algorithm.Request()
		default:
			return
		}
	}
}

func (m *Machine) release() {
	m.phase, m.hold = Released, nil
	m.algorithm.Release()
}

// effects is a Machine as its Algorithm sees it.
type effects struct{ *Machine }

func (e effects) Enter() { e.phase = Held }

func (e effects) Send(to int, m Message) {
	if to == e.self {
		m.Members, m.Served = slices.Clone(m.Members), slices.Clone(m.Served)
		e.own = append(e.own, m)
		return
	}
	e.sent++
	e.frame = m.appendTo(e.frame[:0])
	e.sender.Send(e.members.Name(to), transport.Data, e.frame)
}
