package wire

import "github.com/raymond/raymond/internal/protocol/tree"

// MaxName is the size in bytes of the longest lock name.
const MaxName = 512

// MaxFence is the highest fence.
const MaxFence = 1<<63 - 1

// MaxGuests is the most guests that a cluster has at one time.
const MaxGuests = 4096

// GuestOrigin is the Origin of a guest's probe on that guest's own edge. Elsewhere
// it is more by one plus the guest's position among the root's guests.
const GuestOrigin = tree.MaxMembers

// A Type tells the messages of a session apart. The numbers are part of the format.
type Type uint8

// The types of message.
const (
	Request   Type = iota // the paper's REQUEST
	Privilege             // the paper's PRIVILEGE
	Home                  // a PRIVILEGE nobody asked for, on its way to the root
	Restart               // the sender knows nothing about this edge
	Advice                // one lock's part of an ADVISE
	Advised               // the end of an ADVISE
	Try                   // follows the token; answered if the lock is in use
	Inquiry               // follows the token; always answered
	Answer                // goes back to the origin of a Try or an Inquiry
	types
)

// A Message is one numbered step of a session.
type Message struct {
	Lock  string // in all but Restart and Advised
	Guest string // Answer: the label of the guest that is inside, if it is one
	Fence uint64 // Privilege, Home, Advised: the sender's fence counter

	Call   uint64 // Try, Inquiry, Answer: the call that asks
	Origin int16  // Try, Inquiry, Answer: the seat of that call
	Hops   int16  // Try, Inquiry: how many more edges it may cross
	Holder int16  // Answer: the seat inside the critical section, or tree.None

	Type  Type
	Below bool // Advice: the token is on the child's side of the edge
	Asked bool // Advice: the side without the token has asked for it
}

// MaxSize returns an upper bound of m's encoded size.
func (m *Message) MaxSize() int { return len(m.Lock) + len(m.Guest) + 24 }

// FirstRelease reports whether a node of the first release can read m.
func (m *Message) FirstRelease() bool {
	return m.Type <= Answer && m.Origin < GuestOrigin && m.Guest == ""
}
