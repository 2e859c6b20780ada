package compare

import (
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
)

// A Workload is a load, what is counted under it, and what raymond aims for.
type Workload struct {
	Name  string
	title string

	size int // processes in the group, of which load.Processes take part
	load contender.Load

	// countChanges scores changes of holder, which a lock cannot inflate by
	// letting one process enter again and again. Otherwise it is entries.
	countChanges bool

	// raymondWarmup, if set, is how long raymond takes to reach a steady state.
	raymondWarmup time.Duration

	ratio float64 // the target, over the best peer; 0 for none
	also  *condition
}

const (
	defaultWarmup = 250 * time.Millisecond

	// Tokens go home after 10 s idle. A run that ended sooner would leave that
	// part of their cost unpaid.
	untilTokensGoHome = 11 * time.Second
)

// Workloads lists them all, in the order of the table.
func Workloads() []Workload {
	return []Workload{
		{
			Name: "relock", title: "One process re-locks", size: 5,
			load:  contender.Load{Processes: 1, Goroutines: 1, TimeEvery: 61},
			ratio: 200, also: &noAllocation,
		}, {
			Name: "contend5", title: "Five contend", size: 5, countChanges: true,
			load:  contender.Load{Processes: 5, Goroutines: 1},
			ratio: 1.7, also: &lowerP99,
		}, {
			Name: "hold5", title: "Five contend, 100 µs inside", size: 5, countChanges: true,
			load:  contender.Load{Processes: 5, Goroutines: 1, Hold: 100 * time.Microsecond},
			ratio: 1.4, also: &fair,
		}, {
			Name: "contend21", title: "21 contend", size: 21, countChanges: true,
			load:  contender.Load{Processes: 21, Goroutines: 1},
			ratio: 1.5,
		}, {
			Name: "onename", title: "5 × 16 goroutines, one name", size: 5,
			load:  contender.Load{Processes: 5, Goroutines: 16},
			ratio: 10, also: &nobodyStarved,
		}, {
			Name: "usual", title: "5 × 16 goroutines, 10,000 names, 90% local", size: 5,
			load: contender.Load{Processes: 5, Goroutines: 16, Names: contender.UsualNames},
			// Each token must first have travelled to its usual node.
			raymondWarmup: time.Second, ratio: 5,
		}, {
			// The root has every unused token at hand. If it took part, its local
			// entries would swamp the figure, so it is a sixth process that only serves.
			Name: "fresh", title: "5 × 16 goroutines, every name used once", size: 6,
			load:          contender.Load{Processes: 5, Goroutines: 16, Names: contender.FreshNames},
			raymondWarmup: untilTokensGoHome, ratio: 1.5,
		}, {
			// Each token comes from two edges away, and no frame is shared.
			Name: "lone", title: "One goroutine of 21 processes, every name used once", size: 21,
			load:          contender.Load{Processes: 1, Goroutines: 1, Names: contender.FreshNames},
			raymondWarmup: untilTokensGoHome,
		},
	}
}

func (w Workload) counted() string {
	if w.countChanges {
		return "changes of holder"
	}
	return "entries"
}

func (w Workload) contended() bool {
	return w.load.Names == contender.OneName && w.load.Processes*w.load.Goroutines > 1
}
