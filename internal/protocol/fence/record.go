package fence

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	// ample is a stock of numbers that lasts for a thousand changes of seat.
	ample = 1 << 36

	// Numbers that are this far ahead of the wall clock get no help from it.
	beyondClock = uint64(time.Minute)
)

// A Record keeps the highest ceiling that anybody reserved with this process.
type Record struct {
	highest uint64
	stored  uint64 // the ceiling on disk
	storing uint64 // the ceiling of the latest write, which may be unfinished
	stocked uint64 // highest, at the last write
	store   func(ceiling uint64)
}

// NewRecord returns a Record that starts from stored. It calls store to begin a
// write, and learns of its end by [Record.Stored]. With a nil store it lives in
// memory alone.
func NewRecord(stored uint64, store func(ceiling uint64)) *Record {
	return &Record{highest: stored, stored: stored, storing: stored, store: store}
}

// Durable reports whether the record outlives its process.
func (r *Record) Durable() bool { return r.store != nil }

// Raise records a ceiling. It writes ahead, so most calls need no write.
func (r *Record) Raise(ceiling, wall uint64) {
	r.highest = max(r.highest, ceiling)
	if r.store != nil && r.highest > r.storing {
		r.write(reserve(r.highest, wall))
	}
}

// Stock writes far ahead of need, so that nobody has to wait for the disk. It
// stays below the wall clock, on which voters without a disk depend.
func (r *Record) Stock(wall uint64) {
	target := wall
	if r.highest > wall+beyondClock {
		target = min(r.highest+ample, wire.MaxFence)
	}
	if r.store != nil && target > r.storing {
		r.write(target)
	}
}

// Restock fills the stock again if a whole reservation has been used since the last
// write. A failing disk thus shows while there is time to mend it.
func (r *Record) Restock(wall uint64) {
	if r.highest-r.stocked >= mostReserve {
		r.Stock(wall)
	}
}

func (r *Record) write(ceiling uint64) {
	r.storing, r.stocked = ceiling, r.highest
	r.store(ceiling)
}

// Stored notes that a ceiling has reached the disk.
func (r *Record) Stored(ceiling uint64) { r.stored = max(r.stored, ceiling) }

// Highest returns the highest ceiling seen.
func (r *Record) Highest() uint64 { return r.highest }

// Bound returns a number that no ceiling recorded by this member exceeds, in this run or
// an earlier one. Without a disk, that rests on the wall clock.
func (r *Record) Bound(wall uint64) uint64 {
	if r.Durable() {
		return r.highest
	}
	return max(r.highest, wall)
}

// Recorded returns the highest ceiling that others may rely on.
func (r *Record) Recorded() uint64 {
	if r.store == nil {
		return r.highest
	}
	return min(r.highest, r.stored)
}
