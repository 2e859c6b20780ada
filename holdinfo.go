package raymond

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/printable"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
)

// A Process is a member or a guest. Its strings come from that process, and have up to 255 bytes.
type Process struct {
	Name string `json:"name"` // the member's name, or the guest's label
	ID   string `json:"id"`   // drawn at its start; a guest's is that of its [GuestStatus]
	Host string `json:"host"`
	PID  int    `json:"pid"`
}

// A HoldKind is a kind of hold.
type HoldKind string

// The kinds of hold.
const (
	HoldLock   HoldKind = "lock"   // by Lock, or one name of a LockAll
	HoldRead   HoldKind = "read"   // by RLock
	HoldPermit HoldKind = "permit" // of a semaphore
)

// A HoldInfo describes one hold, or one call that waits. Its Name and Note come from another
// process, and may be any bytes.
type HoldInfo struct {
	// ID tells it from every other. A call gets a new one when it enters.
	ID string `json:"id"`

	Name    string   `json:"name"` // of the lock or semaphore
	Kind    HoldKind `json:"kind"`
	Permit  int      `json:"permit"` // as [Hold.Permit]
	Waiting bool     `json:"waiting"`
	Process Process  `json:"process"`
	Note    string   `json:"note"`         // from [HoldOptions]
	Fence   uint64   `json:"fence,string"` // 0 while it waits

	// Age is how long it has held, or waited, by its own process's clock.
	Age time.Duration `json:"age"`
}

// holdsOf returns the holds in a reply, as they are some time after it has come.
func holdsOf(r *wire.Reply, later time.Duration) []HoldInfo {
	p := Process{Name: r.Process.Name, ID: fmt.Sprintf("%016x", r.Process.ID), Host: r.Process.Host, PID: r.Process.PID}
	prefix := memberMark + "-" + p.ID + "-"
	if r.Process.Guest {
		prefix = guestMark + "-" + p.ID + "-"
	}
	infos := make([]HoldInfo, len(r.Holds))
	for i, h := range r.Holds {
		infos[i] = HoldInfo{
			ID:   prefix + strconv.FormatInt(int64(h.Slot), 16) + "-" + strconv.FormatUint(h.Serial, 16),
			Name: h.Name, Kind: [...]HoldKind{wire.LockHold: HoldLock, wire.ReadHold: HoldRead, wire.PermitHold: HoldPermit}[h.Kind],
			Permit: h.Permit, Waiting: h.Waiting, Process: p, Note: h.Note, Fence: h.Fence, Age: h.Age + later,
		}
	}
	return infos
}

// An ID begins with one of these. The numbers of a wire.HoldID follow, in hexadecimal.
const (
	memberMark = "m"
	guestMark  = "g"
)

// parseHoldID reads a HoldInfo's ID, and reports whether it is a guest's.
func parseHoldID(text string) (id wire.HoldID, guest, ok bool) {
	fields := strings.SplitN(text, "-", 4)
	if len(fields) != 4 || fields[0] != memberMark && fields[0] != guestMark {
		return id, false, false
	}
	process, processErr := strconv.ParseUint(fields[1], 16, 64)
	slot, slotErr := strconv.ParseUint(fields[2], 16, 31)
	serial, serialErr := strconv.ParseUint(fields[3], 16, 64)
	id = wire.HoldID{Process: process, Slot: int(slot), Serial: serial}
	return id, fields[0] == guestMark, errors.Join(processErr, slotErr, serialErr) == nil
}

// describeProcess names the process that has a name on the transport. The caller must hold n.mu.
func (n *Node) describeProcess(address string) string {
	id, isGuest := strings.CutPrefix(address, transport.GuestPrefix)
	if !isGuest {
		return "member " + printable.Name(address)
	}
	for g := range n.engine.View().Guests() {
		if g.Name == address {
			return fmt.Sprintf("guest %s (%s)", printable.Name(g.Label), printable.Name(id))
		}
	}
	return "guest " + printable.Name(id)
}
