package compare

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
)

// The round trips of the networks.
const (
	loopback time.Duration = 0
	rack                   = 500 * time.Microsecond
	region                 = 2 * time.Millisecond
	country                = 20 * time.Millisecond
)

// A Workload is a load, what is measured under it, and what raymond aims for.
type Workload struct {
	Name  string
	title string

	size int // processes in the group, of which load.Processes take part
	load contender.Load

	// raymondWarmup, if set, is how long raymond takes to reach a steady state.
	raymondWarmup time.Duration

	// The first measure decides which peer is the fastest.
	measures []*measure

	networks []time.Duration // unless Options has others
	variants variants
	alone    bool // no peer runs
	headline bool // it is in the README
	targets  []target
}

// variants names, for each network, the systems that run beside raymond and the peers.
type variants map[time.Duration][]string

const (
	defaultWarmup = 200 * time.Millisecond

	// Tokens go home after 10 s idle. A run that ended sooner would leave that
	// part of their cost unpaid.
	untilTokensGoHome = 11 * time.Second
)

// Workloads lists them all, in the order of the tables.
func Workloads() []Workload {
	var all []Workload
	for _, kind := range []func() []Workload{occasional, contending, local, reading, multiple, stars} {
		all = append(all, kind()...)
	}
	return all
}

// occasional has calls that seldom meet, as in a service behind a load balancer.
func occasional() (all []Workload) {
	for _, size := range []int{5, 21} {
		networks := []time.Duration{region}
		if size == 5 {
			networks = []time.Duration{loopback, region}
		}
		asAServer := []target{{on: region, measure: medianWait, speed: 1 / 1.15}, {on: region, measure: medianPair, speed: 1.8}}
		each := Workload{size: size, measures: []*measure{medianWait, medianPair}, networks: networks, headline: size == 5}

		turns := each.named("turns", "%d take turns at one name")
		turns.load, turns.targets = takingTurns(size), asAServer

		customers := each.named("customers", "%d serve 10,000 customers")
		customers.load, customers.targets = everyOther(size, contender.SkewedNames), asAServer
		customers.raymondWarmup = 500 * time.Millisecond

		unused := each.named("new", "%d lock a new name each time")
		unused.load, unused.targets = everyOther(size, contender.FreshNames), asAServer[1:]

		if size == 5 {
			turns.networks, turns.variants = []time.Duration{loopback, rack, region, country}, variants{region: {guestsName}}
		} else {
			turns.variants = variants{region: {treeName}}
		}
		all = append(all, turns, customers, unused)
	}
	return all
}

func takingTurns(size int) contender.Load {
	return contender.Load{Processes: size, Goroutines: 1, Pace: contender.Pace{Gap: 20 * time.Millisecond}}
}

// everyOther has a call every other millisecond, on a random process.
func everyOther(size int, names contender.Names) contender.Load {
	return contender.Load{Processes: size, Goroutines: 4, Names: names, Pace: contender.Pace{Gap: 2 * time.Millisecond, Random: true}}
}

func (w Workload) named(name, title string) Workload {
	w.Name, w.title = fmt.Sprint(name, w.size), fmt.Sprintf(title, w.size)
	return w
}

// contending has everybody want one name all the time.
func contending() []Workload {
	both := []time.Duration{loopback, region}
	return []Workload{
		{
			Name: "contend2", title: "2 contend", size: 5,
			load:     contender.Load{Processes: 2, Goroutines: 1},
			measures: []*measure{changes, worstChange}, networks: both,
			variants: variants{loopback: {guestsName}, region: {guestsName}},
			targets:  []target{{measure: worstChange, speed: 1}, asAMember(loopback, changes), asAMember(region, changes)},
		}, {
			Name: "contend5", title: "5 contend", size: 5, headline: true,
			load:     contender.Load{Processes: 5, Goroutines: 1},
			measures: []*measure{changes, p99Wait}, networks: []time.Duration{loopback, rack, region, country},
			variants: variants{loopback: {plainName, ringName}},
			targets: []target{
				{measure: changes, speed: 2.3}, {measure: p99Wait, speed: 1},
				{measure: changes, speed: 0.8, against: plainName}, {on: region, measure: changes, speed: 1.2},
			},
		}, {
			Name: "hold5", title: "5 contend, 100 µs inside", size: 5,
			load:     contender.Load{Processes: 5, Goroutines: 1, Hold: 100 * time.Microsecond},
			measures: []*measure{changes, fairness}, networks: []time.Duration{loopback},
			variants: variants{loopback: {ringName}},
			targets:  []target{{measure: changes, speed: 1.4}, {measure: fairness, atLeast: 0.98}},
		}, {
			Name: "contend21", title: "21 contend", size: 21, headline: true,
			load:     contender.Load{Processes: 21, Goroutines: 1},
			measures: []*measure{changes}, networks: both,
			variants: variants{loopback: {treeName, ringName}, region: {treeName}},
			targets:  []target{{measure: changes, speed: 1.6}, {on: region, measure: changes, speed: 1}},
		}, {
			Name: "onename", title: "5 × 16 goroutines, one name", size: 5,
			load:     contender.Load{Processes: 5, Goroutines: 16},
			measures: []*measure{entries}, networks: []time.Duration{loopback},
			targets: []target{{measure: entries, speed: 10}, {measure: leastShare, atLeast: 0.1}},
		},
	}
}

// asAMember has guests come within a tenth of the speed of members.
func asAMember(on time.Duration, m *measure) target {
	return target{on: on, measure: m, system: guestsName, speed: 0.9, against: ourName}
}

// local has calls that mostly need no message, or can share their frames.
func local() []Workload {
	return []Workload{
		{
			Name: "relock", title: "One process re-locks", size: 5, headline: true,
			load:     contender.Load{Processes: 1, Goroutines: 1, TimeEvery: 61},
			measures: []*measure{entries}, networks: []time.Duration{loopback, region},
			variants: variants{loopback: {guestsName}},
			// Allocations are the whole process's, so gossip and leases keep them above zero.
			targets: []target{
				{measure: entries, speed: 200}, {measure: allocations, under: 0.01}, {measure: messages, under: 0.01}, asAMember(loopback, entries),
			},
		}, {
			Name: "usual", title: "5 × 16 goroutines, 10,000 names, 90% local", size: 5,
			load:          contender.Load{Processes: 5, Goroutines: 16, Names: contender.UsualNames},
			raymondWarmup: time.Second, // each token must first have travelled to its usual node
			measures:      []*measure{entries, fairness}, networks: []time.Duration{loopback},
			targets: []target{{measure: entries, speed: 5}},
		}, {
			// The root has every unused token at hand. If it took part, its local
			// entries would swamp the figure, so it is a sixth process that only serves.
			Name: "fresh", title: "5 × 16 goroutines, every name used once", size: 6,
			load:          contender.Load{Processes: 5, Goroutines: 16, Names: contender.FreshNames},
			raymondWarmup: untilTokensGoHome,
			measures:      []*measure{entries}, networks: []time.Duration{loopback},
			targets: []target{{measure: entries, speed: 1.5}},
		},
	}
}

// reading runs beside PostgreSQL alone, since the other peers have no shared locks.
func reading() []Workload {
	each := Workload{size: 5, measures: []*measure{entries}, networks: []time.Duration{loopback, region}}
	each.load = contender.Load{Processes: 5, Goroutines: 1, TimeEvery: 61, Kind: contender.Kind{Shared: true}}
	only, mostly := each.named("read", "%d only read"), each.named("readmostly", "%d read, and write one time in 1,000")
	only.networks = only.networks[:1] // it sends nothing
	only.targets = []target{{measure: entries, speed: 100}, {measure: messages, under: 0.01}}
	mostly.load.Kind.WriteEvery, mostly.headline, mostly.targets = 1000, true, []target{{measure: entries, speed: 5}}
	return []Workload{only, mostly}
}

// multiple has the kinds of hold that no peer's client has.
func multiple() (all []Workload) {
	const processes = 5
	for _, permits := range []int{2, 16, 256} {
		w := Workload{
			Name: fmt.Sprint("permits", permits), title: fmt.Sprintf("Semaphore of %d, 10 ms inside", permits), size: processes, alone: true,
			load: contender.Load{
				Processes: processes, Goroutines: 2*permits/processes + 1, Hold: 10 * time.Millisecond, Kind: contender.Kind{Permits: permits},
			},
			measures: []*measure{busy, messages}, networks: []time.Duration{loopback},
			// One bound for all sizes: twice what a lock can cost on this star.
			targets: []target{{measure: busy, atLeast: 0.9}, {measure: messages, under: 8}},
		}
		if permits == 16 {
			w.networks = append(w.networks, region)
		}
		all = append(all, w)
	}
	return append(all, Workload{
		Name: "lockall", title: "`LockAll` of 100 new names", size: processes, alone: true,
		load:     contender.Load{Processes: 1, Goroutines: 1, Names: contender.FreshNames, Kind: contender.Kind{Together: 100}},
		measures: []*measure{roundTrips}, networks: []time.Duration{country},
		targets: []target{{on: country, measure: roundTrips, under: 2.5}},
	})
}

// stars shows whether a star still beats the default tree at the largest size for
// which the command recommends one. Loopback is the harder case for it, since its
// fewer round trips count for little there.
func stars() []Workload {
	each := Workload{size: 50, networks: []time.Duration{loopback}, variants: variants{loopback: {treeName}}, alone: true}
	turns, contend := each.named("turns", "%d take turns, no `Secrets`"), each.named("contend", "%d contend, no `Secrets`")
	turns.load, turns.measures = takingTurns(each.size), []*measure{medianWait}
	turns.targets = []target{{measure: medianWait, speed: 1, against: treeName}}
	contend.load, contend.measures = contender.Load{Processes: each.size, Goroutines: 1}, []*measure{changes}
	return []Workload{turns, contend}
}

// loadOn slows a pace down on a network so slow that its calls would meet.
func (w Workload) loadOn(roundTrip time.Duration) contender.Load {
	load := w.load
	if roundTrip > region {
		load.Pace.Gap = time.Duration(float64(load.Pace.Gap) * max(1, roundTrip.Seconds()/region.Seconds()/2))
	}
	return load
}

// warmup lets the slowest first call finish, and has the root see names take turns.
func (w Workload) warmup(system System, roundTrip time.Duration) time.Duration {
	warmup := max(defaultWarmup, 10*roundTrip)
	if system.isRaymond() {
		warmup = max(warmup, w.raymondWarmup, 12*w.loadOn(roundTrip).Pace.Gap)
	}
	return warmup
}

func (w Workload) contended() bool {
	return w.load.Names == contender.OneName && w.load.Pace.Gap == 0 && w.load.Processes*w.load.Goroutines > 1
}
