package compare

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/stat"
)

// A run is one system's turn under one workload.
type run struct {
	*contender.Outcome
	load      contender.Load
	roundTrip time.Duration
	messages  int           // raymond's, warm-up included
	lateness  time.Duration // the relay's median
}

// A measure is a figure that a run yields.
type measure struct {
	name   string // in JSON
	title  string
	sense  sense
	format func(float64) string
	of     func(run) float64
}

// A sense says how two figures compare.
type sense int

const (
	unranked sense = iota // a ratio would mean nothing
	moreIsFaster
	lessIsFaster
)

// speed returns how many times as fast as the other figure ours is, or 0.
func (m *measure) speed(ours, other float64) float64 {
	switch {
	case m.sense == unranked || ours == 0 || other == 0:
		return 0
	case m.sense == lessIsFaster:
		return other / ours
	}
	return ours / other
}

func index(x float64) string    { return fmt.Sprintf("%.3f", x) }
func percent(x float64) string  { return fmt.Sprintf("%.0f%%", 100*x) }
func perEntry(x float64) string { return fmt.Sprintf("%.2f", x) }

var (
	entries = &measure{"entries_per_second", "Entries a second", moreIsFaster, report.Number,
		func(r run) float64 { return float64(stat.Sum(r.Entries)) / r.Elapsed.Seconds() }}

	// A lock cannot inflate this one by letting one process enter again and again.
	changes = &measure{"changes_per_second", "Changes of holder a second", moreIsFaster, report.Number,
		func(r run) float64 { return float64(r.Changes) / r.Elapsed.Seconds() }}

	medianWait = &measure{"median_wait_seconds", "Median wait", lessIsFaster, report.Seconds,
		func(r run) float64 { return r.Waits.Quantile(0.5).Seconds() }}
	p99Wait = &measure{"p99_wait_seconds", "p99 wait", lessIsFaster, report.Seconds,
		func(r run) float64 { return r.Waits.Quantile(0.99).Seconds() }}
	worstChange = &measure{"p999_wait_at_change_seconds", "p99.9 wait at a change", lessIsFaster, report.Seconds,
		func(r run) float64 { return r.WaitsAtChange.Quantile(0.999).Seconds() }}
	medianPair = &measure{"median_lock_and_unlock_seconds", "Lock and unlock", lessIsFaster, report.Seconds,
		func(r run) float64 { return r.Pairs.Quantile(0.5).Seconds() }}

	fairness = &measure{"jain", "Fairness", unranked, index,
		func(r run) float64 { return stat.Jain(r.Entries) }}
	leastShare = &measure{"least_share", "Least served, of an equal share", unranked, percent,
		func(r run) float64 { return stat.LeastShare(r.Entries) }}
	allocations = &measure{"allocations_per_entry", "Allocations for each entry", unranked, perEntry,
		func(r run) float64 { return float64(r.Allocations) / float64(max(r.Cycles, 1)) }}
	messages = &measure{"messages_per_entry", "Messages for each entry", unranked, perEntry,
		func(r run) float64 { return float64(r.messages) / float64(max(r.Cycles, 1)) }}
	busy = &measure{"permits_busy", "Permits in use", unranked, percent,
		func(r run) float64 { return r.Inside.Seconds() / r.Elapsed.Seconds() / float64(r.load.Kind.Permits) }}
	roundTrips = &measure{"median_wait_round_trips", "Median wait, in round trips", unranked, perEntry,
		func(r run) float64 {
			if r.roundTrip == loopback {
				return 0
			}
			return float64(r.Waits.Quantile(0.5)) / float64(r.roundTrip)
		}}
	lateness = &measure{"relay_lateness_seconds", "Lateness of the relay", unranked, report.Seconds,
		func(r run) float64 { return r.lateness.Seconds() }}

	// Every run yields these, whichever its workload shows.
	commonMeasures = []*measure{entries, changes, medianWait, p99Wait, worstChange, fairness, leastShare, allocations, messages, lateness}
)
