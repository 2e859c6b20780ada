package contender

import (
	"math/rand/v2"
	"strconv"
	"sync"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/locks"
)

// Names is how workers choose what to lock.
type Names int

const (
	// OneName has everybody want the same lock.
	OneName Names = iota
	// UsualNames deals 10,000 names out to the processes. Nine times in ten a
	// worker picks one of its process's, and otherwise one of another's. Two
	// processes or more must take part.
	UsualNames
	// FreshNames never uses a name twice.
	FreshNames
	// SkewedNames picks among 10,000 names by Zipf's law, whatever the process.
	// The first name gets 15% of the calls, and the first fifty get 58%.
	SkewedNames
)

const skew = 1.1 // the exponent of Zipf's law

// A picker returns the next lock to take and the judge's slot for it.
type picker func() (key locks.Key, slot int)

func newPicker(load Load, process, goroutine int) picker {
	switch load.Names {
	case UsualNames:
		return usualPicker(process, load.Processes)
	case FreshNames:
		return freshPicker(process*load.Goroutines + goroutine)
	case SkewedNames:
		return skewedPicker()
	default:
		key := keyOf(0)
		return func() (locks.Key, int) { return key, 0 }
	}
}

func usualPicker(process, processes int) picker {
	keys := usualKeys()
	each := len(keys) / processes
	return func() (locks.Key, int) {
		owner := process
		if rand.IntN(10) == 0 {
			owner = (process + 1 + rand.IntN(processes-1)) % processes
		}
		slot := owner*each + rand.IntN(each)
		return keys[slot], slot
	}
}

func skewedPicker() picker {
	keys := usualKeys()
	ranks := rand.NewZipf(rand.New(rand.NewPCG(rand.Uint64(), 0)), skew, 1, uint64(len(keys)-1))
	return func() (locks.Key, int) {
		slot := int(ranks.Uint64())
		return keys[slot], slot
	}
}

var usualKeys = sync.OnceValue(func() []locks.Key {
	keys := make([]locks.Key, judge.Slots)
	for i := range keys {
		keys[i] = keyOf(int64(i))
	}
	return keys
})

// freshPicker counts up from a random 62-bit number, too far from any other
// worker's or run's to meet it.
func freshPicker(slot int) picker {
	number := rand.Int64N(1 << 62)
	return func() (locks.Key, int) {
		number++
		return keyOf(number), slot
	}
}

func keyOf(number int64) locks.Key {
	name := append(make([]byte, 0, 24), "lock-"...)
	return locks.Key{Name: string(strconv.AppendInt(name, number, 36)), Number: number}
}
