package stat

import (
	"math"
	"math/bits"
	"time"
)

// Each doubling is cut into 64 buckets, so a quantile is at most 1.6% high.
const precisionBits = 6

// A Histogram counts durations without allocating. The zero value is empty.
type Histogram struct {
	Counts [(64 - precisionBits) << precisionBits]uint64
	Max    time.Duration
}

// Add counts one duration, which must not be negative.
func (h *Histogram) Add(d time.Duration) {
	shift := max(bits.Len64(uint64(d))-precisionBits-1, 0)
	h.Counts[shift<<precisionBits+int(d>>shift)]++
	h.Max = max(h.Max, d)
}

// Merge adds everything that other has counted.
func (h *Histogram) Merge(other *Histogram) {
	for bucket, count := range &other.Counts {
		h.Counts[bucket] += count
	}
	h.Max = max(h.Max, other.Max)
}

// Quantile returns a duration that the fraction q of those counted do not
// exceed, and 0 if there are none.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := uint64(math.Ceil(q * float64(Sum(h.Counts[:]))))
	var seen uint64
	for bucket, count := range &h.Counts {
		seen += count
		if seen >= rank {
			return min(upperBound(bucket), h.Max)
		}
	}
	return h.Max
}

func upperBound(bucket int) time.Duration {
	shift := max(bucket>>precisionBits-1, 0)
	return time.Duration(bucket-shift<<precisionBits+1)<<shift - 1
}
