package wire

import "github.com/raymond/raymond/internal/protocol/tree"

// MaxName is the size in bytes of the longest lock name.
const MaxName = 512

// MaxFence is the highest fence.
const MaxFence = 1<<63 - 1

// MaxPermits is the size of the largest semaphore.
const MaxPermits = 1024

// MaxGuests is the most guests that a cluster has at one time.
const MaxGuests = 4096

// MaxGuestEdges is the most edges to guests on which a root passes probes. It has
// some for guests that have left, until the voters confirm it.
const MaxGuestEdges = 4 * MaxGuests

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

	Read    // asks for a share
	Share   // lends a share to a child
	Cede    // passes the token to the parent, and keeps a share
	Recall  // a writer waits for the share
	Resume  // no writer waits any more
	Return  // gives the share back
	Retract // takes back a Request that keeps readers waiting
	TryRead // follows the token; answered if a writer holds or waits
	Doubt   // follows the queues to the next writer, which answers it
	Seek    // follows the shares; answered if a reader is inside

	Want      // asks for one permit
	Unwant    // takes one Want back
	Grant     // answers a Want with a permit
	Refuse    // answers a Want that gave another size
	Free      // a permit on its way back to the root
	TryPermit // goes to the root; answered if no permit is free
	Tour      // visits the seats that have permits, so that released ones get home first

	Loan // part of an ADVISE: a share or a permit is on the child's side

	Visit // a PRIVILEGE that is to go home as soon as it is idle

	// These need the feature Questions. They replace the probes: Try, Inquiry, Answer, TryRead,
	// Seek, TryPermit, Tour, and a Doubt that names a call.

	Ask   // a question to the neighbour
	Tell  // its answer
	Unask // takes it back

	Types // how many there are
)

// NoPermit is the Permit of a Loan that is a share.
const NoPermit = -1

// A Message is one numbered step of a session.
type Message struct {
	Lock  string // in all but Restart and Advised; from Want to Tour, a semaphore; see also Topic
	Guest string // Answer: the label of the guest that is inside, if it is one

	// Privilege, Visit, Home, Advised: the sender's fence counter. Share, Cede, Loan: the
	// readers' fence. Grant: the highest fence that comes with the permit.
	Fence uint64

	Question *Question // Ask
	Reply    *Reply    // Tell

	Call   uint64 // Ask, Tell, Unask, probes, Answer: the number of the question
	Origin int16  // probes, Answer: the seat of that call
	Hops   int16  // probes: how many more edges it may cross
	Holder int16  // Answer: the seat inside the critical section, or tree.None

	Permit  int16 // Grant, Free, Loan
	Permits int16 // Want, Unwant: the size that callers gave. Refuse: the size in use

	Type  Type
	Below bool // Advice: the token is on the child's side of the edge
	Asked bool // Advice: the side without the token has asked for it
}

// MaxSize returns an upper bound of m's encoded size.
func (m *Message) MaxSize() int {
	size := len(m.Lock) + len(m.Guest) + 24
	switch m.Type {
	case Ask:
		size += m.Question.maxSize()
	case Tell:
		size += m.Reply.maxSize()
	}
	return size
}
