package compare

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/bench/internal/stat"
)

func scored(system string, peer bool, rate, p99 float64) Score {
	return Score{System: system, Peer: peer, Rate: stat.Summary{Median: rate}, P99Wait: stat.Summary{Median: p99}}
}

func TestTargetsAreJudgedAgainstTheFastestPeer(t *testing.T) {
	result := assess(Workload{ratio: 1.7, also: &lowerP99}, []Score{
		scored("slow", true, 10, 9),
		scored("fast", true, 100, 1),
		scored("ring", false, 900, 1),
		scored(plainName, false, 200, 2),
		scored(secretsName, false, 150, 2),
	})
	ours := result.find(plainName)
	if result.BestPeer != "fast" || ours.Ratio != 2 {
		t.Errorf("ratio %v to %q", ours.Ratio, result.BestPeer)
	}
	if want := []Check{{"1.7×", true}, {"lower p99", false}}; !slices.Equal(ours.Checks, want) {
		t.Errorf("checks %v, want %v", ours.Checks, want)
	}
	if got, want := result.find(secretsName).Checks, []Check{{"cost under 20% (25%)", false}}; !slices.Equal(got, want) {
		t.Errorf("checks with secrets %v, want %v", got, want)
	}
}

func TestNoComparisonIsClaimedWithoutAPeer(t *testing.T) {
	result := assess(Workload{ratio: 1.7, also: &lowerP99}, []Score{scored(plainName, false, 200, 2)})
	if ours := result.find(plainName); ours.Ratio != 0 || len(ours.Checks) != 0 {
		t.Errorf("ratio %v, checks %v", ours.Ratio, ours.Checks)
	}
}
