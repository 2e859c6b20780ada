package reconfig

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A handover follows the old voters from the agreement on Next to its opening.
// Every process counts for itself, so none is needed to finish a change.
type handover struct {
	since    time.Duration
	kept     bool // the Record is on disk, or there is no disk
	restored bool // it is that of an earlier run, which may have retired

	retired, drained uint64 // sets of old voters
	ceiling          uint64 // the highest that those drained have reported

	toldShorter, toldRetired bool          // by a voter, to its guests
	askAt                    time.Duration // when a guest next asks
}

// Kept reports that a Record given to [Host.Keep] is on disk.
func (k *Keeper) Kept(r Record) {
	if r.Current == k.record.Current && r.Next == k.record.Next {
		k.handover.kept = true
	}
	k.onDisk = r
	k.revision++
}

// Retired returns the old voters that are known to have retired.
func (k *Keeper) Retired() uint64 { return k.handover.retired }

// tally counts what an old voter says of itself.
func (k *Keeper) tally(from string, c *wire.Report) {
	h, voter := &k.handover, voterBit(k.record.Current, from)
	if from == k.name { // another process under this name
		voter = 0
	}
	if c.Retired {
		h.retired |= voter
	}
	if c.Drained && voter != 0 {
		h.drained, h.ceiling = h.drained|voter, max(h.ceiling, c.Ceiling)
	}
	if c.Sealed {
		k.seal()
	}
}

func (k *Keeper) seal() {
	if !k.record.Sealed {
		k.record.Sealed, k.beatAt = true, k.now
		k.revision++
	}
}

// retiresAt is later than the agreement if the lease becomes shorter. Tenants go by
// the shorter one at once, and the cluster serves as ever while their long
// deadlines run out.
func (k *Keeper) retiresAt() time.Duration {
	if k.handover.restored {
		return k.handover.since
	}
	return k.handover.since + max(lease.Reliance(k.record.Current)-lease.Reliance(k.record.Next), 0)
}

// handOver takes this process's own steps, and those that the tally allows.
func (k *Keeper) handOver() {
	h, old := &k.handover, k.record.Current
	// A voter that retired before the Record was on disk could forget that it had.
	if self := voterBit(old, k.name); self != 0 && h.kept && (k.now >= k.retiresAt() || k.record.Sealed) {
		if h.retired&self == 0 {
			k.host.Retire()
			h.retired, k.beatAt = h.retired|self, k.now
		}
		if ceiling, ok := k.host.Drained(); ok && h.drained&self == 0 {
			h.drained, h.ceiling, k.beatAt = h.drained|self, max(h.ceiling, ceiling), k.now
		}
	}
	if old.IsMajority(h.retired) {
		k.seal()
	}
	if !k.record.Sealed {
		return
	}
	if h.retired&voterBit(old, k.name) != 0 {
		k.host.Evict()
	}
	if undrained := otherVoters(old, h.drained); old.IsMajority(undrained) {
		return
	}
	k.open(h.ceiling)
}

// open puts Next in force. A voter passes that on, however it has learnt of it, since
// each has guests of its own.
func (k *Keeper) open(floor uint64) {
	old, next, guests := k.record.Current, k.record.Next, k.guests()
	k.establish(next, floor)
	if k.votesIn(old) || k.votesIn(next) {
		k.tellAll(guests, old, next)
	}
}

// announce has voters tell everybody how far the change is, and the others ask them.
//
// Guests are many. They are told only what they must act on, which is a shorter lease
// and a voter's retirement. [Keeper.Remind] makes up for a loss.
func (k *Keeper) announce() {
	h, old, next := &k.handover, k.record.Current, k.record.Next
	if k.votesIn(old) || k.votesIn(next) {
		var guests []string
		if retired := h.retired&voterBit(old, k.name) != 0; retired && !h.toldRetired || k.now < k.retiresAt() && !h.toldShorter {
			guests, h.toldRetired, h.toldShorter = k.guests(), retired, true
		}
		k.tellAll(guests, old, next)
		return
	}
	if k.isGuest() && k.now < h.askAt {
		return
	}
	h.askAt = k.now + guestPoll(old)
	k.askEach(append(voterNames(old, allVoters), voterNames(next, allVoters)...))
}

func (k *Keeper) guests() (names []string) {
	for name := range k.host.Guests() {
		names = append(names, name)
	}
	return names
}

func (k *Keeper) tellAll(guests []string, old, next *tree.Tree) {
	c := k.charter()
	tell := func(name string) {
		if name != k.name {
			k.host.SendReport(name, &c)
		}
	}
	for _, seat := range old.Seats {
		tell(seat.Name)
	}
	for _, seat := range next.Seats {
		if old.Index(seat.Name) == tree.None {
			tell(seat.Name)
		}
	}
	for _, name := range guests {
		tell(name)
	}
}
