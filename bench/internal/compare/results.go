package compare

import (
	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/stat"
)

// Results is a finished comparison.
type Results struct {
	Machine   string           `json:"machine"`
	Servers   []string         `json:"servers"`
	Rounds    int              `json:"rounds"`
	Seconds   float64          `json:"seconds_per_run"`
	Workloads []WorkloadResult `json:"workloads"`
}

// A WorkloadResult is how each system did under one workload.
type WorkloadResult struct {
	Name      string  `json:"name"`
	Title     string  `json:"title"`
	Counted   string  `json:"counted"`
	Contended bool    `json:"contended"`           // several goroutines want one name
	BestPeer  string  `json:"best_peer,omitempty"` // the fastest of those that ran
	Scores    []Score `json:"scores"`
}

// A Score summarizes one system's rounds under one workload.
type Score struct {
	System      string       `json:"system"`
	Peer        bool         `json:"peer"`
	Rate        stat.Summary `json:"per_second"`
	P99Wait     stat.Summary `json:"p99_wait_seconds"`
	LongestWait stat.Summary `json:"longest_wait_seconds"`
	Jain        stat.Summary `json:"jain"`        // over the goroutines' entries
	LeastShare  stat.Summary `json:"least_share"` // the least-served goroutine's, of the mean
	Allocations stat.Summary `json:"allocations_per_entry"`

	Ratio  float64 `json:"ratio,omitempty"` // of the median rate to the best peer's
	Checks []Check `json:"checks,omitempty"`
}

// A Check is a target, and whether it holds.
type Check struct {
	Target string `json:"target"`
	Met    bool   `json:"met"`
}

func (w Workload) rate(o *contender.Outcome) float64 {
	if w.countChanges {
		return float64(o.Changes) / o.Elapsed.Seconds()
	}
	return float64(stat.Sum(o.Entries)) / o.Elapsed.Seconds()
}

func score(w Workload, system System, runs []*contender.Outcome) Score {
	type run = *contender.Outcome
	return Score{
		System:      system.Name,
		Peer:        system.isPeer(),
		Rate:        stat.SummarizeBy(runs, w.rate),
		P99Wait:     stat.SummarizeBy(runs, func(r run) float64 { return r.Waits.Quantile(0.99).Seconds() }),
		LongestWait: stat.SummarizeBy(runs, func(r run) float64 { return r.Waits.Max.Seconds() }),
		Jain:        stat.SummarizeBy(runs, func(r run) float64 { return stat.Jain(r.Entries) }),
		LeastShare:  stat.SummarizeBy(runs, func(r run) float64 { return stat.LeastShare(r.Entries) }),
		Allocations: stat.SummarizeBy(runs, func(r run) float64 { return float64(r.Allocations) / float64(r.Cycles) }),
	}
}

// find returns nil if the system did not run.
func (r WorkloadResult) find(system string) *Score {
	for i := range r.Scores {
		if r.Scores[i].System == system {
			return &r.Scores[i]
		}
	}
	return nil
}
