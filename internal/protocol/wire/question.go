package wire

import (
	"fmt"
	"hash/fnv"
	"time"

	"github.com/raymond/raymond/internal/printable"
	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	// MaxNote is the size in bytes of the longest note of a hold.
	MaxNote = 1024

	// MaxHost is the size in bytes of the longest host name.
	MaxHost = tree.MaxName

	// MaxPage is the most holds, or guests, in one Reply.
	MaxPage = 1024
)

// A Topic is what a Question is about. The numbers are part of the format.
type Topic uint8

// The topics. The first three go with the name of a lock, the next three with that of a
// semaphore, and the others with that of a process on the transport.
const (
	AboutWriter Topic = iota // who holds the lock exclusively
	AboutUser                // a writer or a reader that is inside
	AboutRival               // a writer that holds the lock or waits for it

	AboutPermit    // who holds one permit
	AboutAnyPermit // the holder of some permit, unless one is free
	AboutFull      // whether every permit is taken, once those that were released have got home

	AboutCalls    // a page of the process's holds and waiting calls
	AboutGuests   // a page of the root's guests; the name is not used
	AboutEviction // a hold of the process, which is evicted unless the asker has seen it

	topics
)

// A Key stands for the content of a Reply. Any other than these stands for one holder.
type Key uint64

// The keys that stand for no holder.
const (
	Unseen       Key = iota // no Reply has this key
	Nobody                  // nobody holds what was asked about
	Unanswerable            // an older release is in the way
)

// A Question is the body of an ASK. Two that are equal have the same answer.
type Question struct {
	Topic Topic

	// Seen holds the answer back for as long as it would have this key.
	Seen Key

	// Standing says that the asker only follows changes. So the answer may be from before
	// the question, and is Unsure if changes may no longer get through.
	Standing bool

	// Outward says that the question has reached the token, or for a semaphore the root,
	// and now goes toward those who read, wait or have permits.
	Outward bool

	Permit int // AboutPermit

	From   uint64 // AboutCalls, AboutGuests: the Next of the page before, or 0
	Limit  int    // AboutCalls: the size of the page in bytes. AboutFull: the most edges to visit
	Prefix string // AboutCalls: of the names to list

	Hold HoldID  // AboutEviction
	By   Process // AboutEviction: who asks
}

// A Reply is the body of a TELL. Nobody may change one that has been sent or delivered.
type Reply struct {
	Unsure bool // a standing question has ended without an answer
	Held   bool // there is such a holder or rival, or the semaphore is full

	// Outdated names a process of release 50b2b83 that was in the way. If the question got
	// an answer all the same, that has only the Name of the Process, and no Holds.
	Outdated string

	Process Process // that has the Holds
	Holds   []Hold
	Guests  []uint64

	// Next is where the next page begins, or 0 after the last. For AboutFull, it is how many
	// edges may still be visited.
	Next uint64
}

// Key returns the key of a Reply that is about one holder, or none.
func (r *Reply) Key() Key {
	switch {
	case !r.Held && r.Outdated != "":
		return Unanswerable
	case !r.Held:
		return Nobody
	case len(r.Holds) > 0:
		return HoldKey(r.Process.ID, r.Holds[0].Serial)
	}
	name := fnv.New64a()
	name.Write([]byte(r.Process.Name))
	return HoldKey(name.Sum64(), 0)
}

// HoldKey returns the key of a Reply that is about the hold with a serial number, in the
// process with an ID.
func HoldKey(process, serial uint64) Key { return Key(process+serial) | 1<<63 }

// A Process describes a member or a guest to people.
type Process struct {
	Name  string // the member's name, or the guest's label
	ID    uint64
	Host  string
	PID   int
	Guest bool
}

// String describes the process in a sentence. Whatever bytes its names have, they stay text.
func (p Process) String() string {
	if p.ID == 0 { // release 50b2b83 says no more
		return printable.Name(p.Name)
	}
	return fmt.Sprintf("%s (pid %d on %s)", printable.Name(p.Name), p.PID, printable.Name(p.Host))
}

// A HoldID tells a hold, or a call that waits, from every other.
type HoldID struct {
	Process uint64
	Slot    int // where that process keeps it
	Serial  uint64
}

// A HoldKind is a kind of hold. The numbers are part of the format.
type HoldKind uint8

// The kinds of hold. A set of locks has one LockHold for each.
const (
	LockHold HoldKind = iota
	ReadHold
	PermitHold
)

// A Hold describes a hold, or a call that waits.
type Hold struct {
	Slot    int
	Serial  uint64
	Name    string
	Kind    HoldKind
	Permit  int
	Waiting bool
	Evicted bool // its holder has been told to stop, and others may not enter yet
	Note    string
	Fence   uint64
	Age     time.Duration
}

// MaxSize returns an upper bound of h's encoded size.
func (h *Hold) MaxSize() int { return len(h.Name) + len(h.Note) + 48 }

func (p *Process) maxSize() int { return len(p.Name) + len(p.Host) + 24 }

func (q *Question) maxSize() int { return len(q.Prefix) + q.By.maxSize() + 40 }

func (r *Reply) maxSize() int {
	size := len(r.Outdated) + r.Process.maxSize() + 9*len(r.Guests) + 24
	for i := range r.Holds {
		size += r.Holds[i].MaxSize()
	}
	return size
}
