package sim

import (
	"errors"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig"
)

// A Disk is a member's state directory, which outlives its processes. Its
// exported fields may be changed at any time.
type Disk struct {
	Delay time.Duration // added to each write
	Full  bool          // writes fail

	ceiling uint64
	record  reconfig.Record
	voter   reconfig.VoterState

	memory Memory // of the host's processes that have ended, stored or not
}

var errDiskFull = errors.New("no space left on device")

// Disk returns a member's disk.
func (w *World) Disk(member int) *Disk { return &w.disks[member] }

// A write puts a value on the disk, and then tells the engine.
type write struct{ put, report func() }

// A writer writes one file as the library does: one value at a time, always the
// latest, and again after a failure.
type writer struct {
	next *write // the latest
	busy bool
}

func (h host) StoreCeiling(ceiling uint64) {
	disk := h.world.Disk(h.Member)
	h.enqueue(&h.ceilings, &write{
		put:    func() { disk.ceiling = max(disk.ceiling, ceiling) },
		report: func() { h.Engine.CeilingStored(h.Clock(), ceiling) },
	})
}

func (h host) StoreRecord(r reconfig.Record) {
	disk := h.world.Disk(h.Member)
	h.enqueue(&h.records, &write{
		put:    func() { disk.record = reconfig.Record{Current: r.Current, Floor: r.Floor, Next: r.Next} },
		report: func() { h.Engine.RecordStored(h.Clock(), r) },
	})
}

func (h host) StoreVoter(s reconfig.VoterState) {
	disk := h.world.Disk(h.Member)
	h.enqueue(&h.voterStates, &write{
		put:    func() { disk.voter = s },
		report: func() { h.Engine.VoterStored(h.Clock(), s) },
	})
}

func (h host) enqueue(file *writer, next *write) {
	file.next = next
	if !file.busy {
		h.writeNext(file)
	}
}

// writeNext may reach the disk although the process dies before it hears of that.
func (h host) writeNext(file *writer) {
	w, disk, current := h.world, h.world.Disk(h.Member), file.next
	file.busy = true
	h.After(disk.Delay+w.Between(0, 3*time.Millisecond), func() {
		if disk.Full {
			h.Engine.StoreFailed(h.Clock(), errDiskFull)
			h.After(time.Second, func() { h.writeNext(file) })
			h.settle()
			return
		}
		current.put()
		h.After(w.Between(0, time.Millisecond), func() {
			file.busy = false
			if file.next != current {
				h.writeNext(file)
			}
			current.report()
			h.settle()
		})
	})
}
