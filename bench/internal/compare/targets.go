package compare

import (
	"fmt"

	"github.com/raymond/raymond/bench/internal/report"
)

// A condition is a target beside speed.
type condition struct {
	target    string
	needsPeer bool
	holds     func(ours, bestPeer *Score) bool
}

var (
	// The count is the whole process's, so gossip and leases keep it above zero.
	noAllocation = condition{target: "no allocation", holds: func(ours, _ *Score) bool {
		return ours.Allocations.Median < 0.005
	}}
	lowerP99 = condition{target: "lower p99", needsPeer: true, holds: func(ours, bestPeer *Score) bool {
		return ours.P99Wait.Median < bestPeer.P99Wait.Median
	}}
	fair = condition{target: "Jain 0.98", holds: func(ours, _ *Score) bool {
		return ours.Jain.Median >= 0.98
	}}
	// In every round, every goroutine got at least a tenth of an equal share.
	nobodyStarved = condition{target: "nobody starved", holds: func(ours, _ *Score) bool {
		return ours.LeastShare.Min >= 0.1
	}}
)

const secretsMayCost = 0.2

// assess adds ratios to the scores, and those checks that the systems which
// ran allow.
func assess(w Workload, scores []Score) WorkloadResult {
	result := WorkloadResult{Name: w.Name, Title: w.title, Counted: w.counted(), Contended: w.contended(), Scores: scores}
	best := bestPeer(scores)
	if best != nil {
		result.BestPeer = best.System
		for i := range scores {
			scores[i].Ratio = scores[i].Rate.Median / best.Rate.Median
		}
	}
	ours := result.find(plainName)
	if ours == nil {
		return result
	}
	if best != nil && w.ratio > 0 {
		ours.Checks = append(ours.Checks, Check{report.Number(w.ratio) + "×", ours.Ratio >= w.ratio})
	}
	if w.also != nil && (best != nil || !w.also.needsPeer) {
		ours.Checks = append(ours.Checks, Check{w.also.target, w.also.holds(ours, best)})
	}
	if secrets := result.find(secretsName); secrets != nil && ours.Rate.Median > 0 {
		cost := 1 - secrets.Rate.Median/ours.Rate.Median
		target := fmt.Sprintf("cost under %.0f%% (%.0f%%)", 100*secretsMayCost, 100*cost)
		secrets.Checks = []Check{{target, cost < secretsMayCost}}
	}
	return result
}

// bestPeer returns nil if no peer scored.
func bestPeer(scores []Score) (best *Score) {
	highest := 0.0
	for i, s := range scores {
		if s.Peer && s.Rate.Median > highest {
			best, highest = &scores[i], s.Rate.Median
		}
	}
	return best
}
