package sim

import (
	"errors"
	"time"

	"github.com/raymond/raymond/internal/protocol/charter"
)

// A Disk is a member's state directory, which outlives its processes. Its
// exported fields may be changed at any time.
type Disk struct {
	Delay time.Duration // added to each write
	Full  bool          // writes fail

	ceiling uint64
	record  charter.Record

	lastKnown charter.Record // to the host's latest process to end, stored or not
}

var errDiskFull = errors.New("no space left on device")

// Disk returns a member's disk.
func (w *World) Disk(member int) *Disk { return &w.disks[member] }

// Store writes as the library does: one ceiling at a time, always the latest,
// and again after a failure.
func (h host) Store(ceiling uint64) {
	if h.unstored = ceiling; !h.storing {
		h.write()
	}
}

// write may reach the disk although the process dies before it hears of that.
func (h host) write() {
	w, disk, ceiling := h.world, h.world.Disk(h.Member), h.unstored
	h.storing = true
	h.After(disk.Delay+w.Between(0, 3*time.Millisecond), func() {
		if disk.Full {
			h.Engine.StoreFailed(h.Clock(), errDiskFull)
			h.After(time.Second, h.write)
			h.settle()
			return
		}
		disk.ceiling = max(disk.ceiling, ceiling)
		h.After(w.Between(0, time.Millisecond), func() {
			if h.storing = false; h.unstored != ceiling {
				h.write()
			}
			h.Engine.Stored(h.Clock(), ceiling)
			h.settle()
		})
	})
}

// keep is Store for a Record.
func (h host) keep(r charter.Record) {
	if h.unkept = r; !h.keeping {
		h.writeRecord()
	}
}

func (h host) writeRecord() {
	w, disk, record := h.world, h.world.Disk(h.Member), h.unkept
	h.keeping = true
	h.After(disk.Delay+w.Between(0, 3*time.Millisecond), func() {
		if disk.Full {
			h.Engine.StoreFailed(h.Clock(), errDiskFull)
			h.After(time.Second, h.writeRecord)
		} else {
			disk.record = charter.Record{Current: record.Current, Floor: record.Floor, Next: record.Next}
			if h.keeping = false; h.unkept != record {
				h.writeRecord()
			}
			h.Engine.Kept(h.Clock(), record)
		}
		h.settle()
	})
}
