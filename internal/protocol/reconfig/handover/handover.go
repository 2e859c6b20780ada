// Package handover takes an agreed change to its end. A [Handover] has the old voters
// retire and drain, and says when the change is sealed and when it may open. A
// [Confirmation] then says when the old voters are needed no more.
package handover

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Voter is the process's voter under the definition in force.
type Voter interface {
	// Retire makes it promise nothing new. It still renews what it has promised.
	Retire()

	// StopRenewing makes it renew for one more lease from the first call, and no longer.
	StopRenewing()

	// Drained reports whether its last promise has ended, and its highest fence ceiling.
	Drained() (ceiling uint64, ok bool)
}

// A Handover follows the old voters from the agreement on Next to its opening. Every
// process counts for itself, so none is needed to finish a change.
type Handover struct {
	since    time.Duration
	restored bool

	retired, drained uint64 // sets of old voters
	ceiling          uint64 // the highest that those drained have reported

	toldGuests, toldRetired bool
	askAt                   time.Duration
}

// New returns the Handover for a Record that the process has just learnt.
func New(v state.View) Handover { return Handover{since: v.Now} }

// Restored returns the Handover for the Record of an earlier run. Others may have counted
// that run as retired, so this one retires at once.
func Restored(v state.View) Handover { return Handover{since: v.Now, restored: true} }

// Retired returns the old voters that are known to have retired.
func (h *Handover) Retired() uint64 { return h.retired }

func (h *Handover) hasRetired(v state.View) bool {
	return h.retired&voters.Named(v.Current, v.Name) != 0
}

// Count notes what an old voter says of itself, in a Report with the same Current and Next.
func (h *Handover) Count(v state.View, from string, r *wire.Report) {
	voter := voters.Named(v.Current, from)
	if voter == 0 || from == v.Name { // another process under this name does not speak for it
		return
	}
	if r.Retired {
		h.retired |= voter
	}
	if r.Drained {
		h.drained |= voter
		h.ceiling = max(h.ceiling, r.Ceiling)
	}
}

// AddTo says in a Report how far this voter is.
func (h *Handover) AddTo(v state.View, r *wire.Report) {
	r.Retired = h.hasRetired(v)
	r.Drained = h.drained&voters.Named(v.Current, v.Name) != 0
	r.Ceiling = h.ceiling
}

// An Outcome says how far a change is after [Handover.Advance].
type Outcome struct {
	News   bool   // this voter has just retired or drained
	Sealed bool   // a majority has retired
	Open   bool   // no lease of the old definition is left
	Floor  uint64 // if Open: no fence of the old definition is higher
}

// Advance has the process's own voter take the steps that are due.
func (h *Handover) Advance(v state.View, own Voter) (o Outcome) {
	if self := voters.Named(v.Current, v.Name); self != 0 && h.mayRetire(v) {
		if h.retired&self == 0 {
			own.Retire()
			h.retired |= self
			o.News = true
		}
		if ceiling, ok := own.Drained(); ok && h.drained&self == 0 {
			h.drained |= self
			h.ceiling = max(h.ceiling, ceiling)
			o.News = true
		}
	}
	o.Sealed = v.Sealed || v.Current.IsMajority(h.retired)
	if o.Sealed && h.hasRetired(v) {
		own.StopRenewing()
	}
	o.Open = o.Sealed && h.noOldLeaseIsLeft(v.Current)
	o.Floor = h.ceiling
	return o
}

// mayRetire waits for the disk: a voter that retired before the Record was there could
// forget that it had.
func (h *Handover) mayRetire(v state.View) bool {
	return v.Stored && (v.Sealed || v.Now >= h.retiresAt(v))
}

// retiresAt is later than the agreement if the lease becomes shorter. Nodes go by the
// shorter one at once, and the cluster serves as ever while their long deadlines run out.
func (h *Handover) retiresAt(v state.View) time.Duration {
	if h.restored {
		return h.since
	}
	return h.since + max(lease.Reliance(v.Current)-lease.Reliance(v.Next), 0)
}

// noOldLeaseIsLeft reports whether the voters that have not drained are no majority.
func (h *Handover) noOldLeaseIsLeft(old *tree.Tree) bool {
	return !old.IsMajority(voters.Except(old, h.drained))
}

// TakeNewsForGuests reports whether a voter should tell its guests now, and then counts
// them as told. Guests are many, so they hear only what they must act on: a shorter
// lease, and the voter's retirement.
func (h *Handover) TakeNewsForGuests(v state.View) bool {
	retired := h.hasRetired(v)
	newlyRetired := retired && !h.toldRetired
	newlyShorter := v.Now < h.retiresAt(v) && !h.toldGuests
	if !newlyRetired && !newlyShorter {
		return false
	}
	h.toldGuests, h.toldRetired = true, retired
	return true
}

// TakeTurnToAsk reports whether a process without a vote should ask the voters how far
// they are. A member does so each beat, and a guest at once and then less often.
func (h *Handover) TakeTurnToAsk(v state.View) bool {
	if v.IsGuest() && v.Now < h.askAt {
		return false
	}
	h.askAt = v.Now + v.GuestPoll()
	return true
}

// DueAt returns the time by which a healthy handover has ended.
func (h *Handover) DueAt(v state.View) time.Duration { return h.retiresAt(v) + 2*v.Current.Failover() }

// Explain says what the handover waits for.
func (h *Handover) Explain(v state.View) string {
	if v.Sealed {
		return "it waits for the last leases of the old generation to end at " + voters.Quote(voters.Names(v.Current, ^h.drained))
	}
	if wait := h.retiresAt(v) - v.Now; wait > 0 {
		return fmt.Sprintf("it is agreed, and waits %v for the longer leases to run out", wait.Round(time.Second))
	}
	return "it is agreed, and waits for a majority of the old voters to retire: no word from " + voters.Quote(voters.Names(v.Current, ^h.retired))
}
