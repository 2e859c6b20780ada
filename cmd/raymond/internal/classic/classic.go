// Package classic holds the textbook alternatives to Raymond's algorithm, so
// that they can be measured beside it. The library does not link them.
//
// Each is a pure state machine for one lock, and assumes channels that deliver
// every message once and in order. A [Machine] lets the simulator or a real
// transport drive one.
package classic

import "time"

// An Algorithm is one member's part in a mutual exclusion algorithm.
type Algorithm interface {
	// Request asks for the lock, and is not called again before Release.
	Request()

	// Release leaves the critical section.
	Release()

	// Receive handles a message, which may come from the member itself.
	Receive(from int, m Message)
}

// A timed Algorithm also acts unprompted: Tick is called once Wake has come.
type timed interface {
	Wake() time.Duration
	Tick(now time.Duration)
}

// Effects takes what comes out of an Algorithm. Its methods do not call back.
type Effects interface {
	// Send does not keep the message's slices. A message to the sender itself is
	// delivered like any other and costs nothing.
	Send(to int, m Message)

	// Enter grants the outstanding Request.
	Enter()
}

// A Node is an Algorithm's place among members numbered from 0 to Size-1.
type Node struct {
	Self, Size int
	Effects
}

func (n Node) broadcast(m Message) {
	for member := range n.Size {
		if member != n.Self {
			n.Send(member, m)
		}
	}
}

// A Phase is where a member stands with the lock.
type Phase uint8

// The phases.
const (
	Released Phase = iota
	Wanted
	Held
)

func (p Phase) String() string { return [...]string{"released", "wanted", "held"}[p] }

// A stamp orders requests by logical time, and then by member. Time starts at 1.
type stamp struct {
	time   uint64
	member int
}

func (s stamp) before(other stamp) bool {
	return s.time < other.time || (s.time == other.time && s.member < other.member)
}
