package compare

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/bench/internal/stat"
)

func scored(system string, peer bool, rate, p99 float64) Score {
	figures := map[string]stat.Summary{changes.name: {Median: rate}, p99Wait.name: {Median: p99}}
	return Score{System: system, title: system, Peer: peer, Figures: figures}
}

func verdicts(r *Result) (all []string) {
	for _, check := range r.Checks {
		all = append(all, check.Target+", got "+check.Measured+": "+check.Verdict())
	}
	return all
}

func TestTargetsAreJudgedAgainstTheFastestPeer(t *testing.T) {
	scores := []Score{
		scored("slow", true, 10, 0.5),
		scored("fast", true, 100, 1),
		scored(ringName, false, 900, 1),
		scored(ourName, false, 200, 2),
	}
	w := Workload{measures: []*measure{changes}, targets: []target{
		{measure: changes, speed: 1.7},
		{measure: p99Wait, speed: 1},
		{measure: changes, speed: 0.5, against: ringName},
		{measure: changes, atLeast: 200},
		{measure: p99Wait, under: 2},
		{measure: changes, speed: 9, on: region},
	}}
	want := []string{
		"1.7× the speed of fast, got 2×: met",
		"1× the speed of fast, got 0.5×: MISSED",
		"0.5× the speed of ring, got 0.222×: MISSED",
		"200 or more, got 200: met",
		"under 2 s, got 2 s: MISSED",
	}
	if got := verdicts(assess(w, loopback, scores)); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}

	w.measures = []*measure{p99Wait}
	if best := assess(w, loopback, scores).BestPeer; best != "slow" {
		t.Errorf("the peer with the least wait is %q", best)
	}
}

func TestNoComparisonIsClaimedWithoutAPeer(t *testing.T) {
	w := Workload{measures: []*measure{changes}, targets: []target{{measure: changes, speed: 1.7}}}
	if result := assess(w, loopback, []Score{scored(ourName, false, 200, 2)}); result.speed(ourName, changes) != 0 || len(result.Checks) != 0 {
		t.Errorf("speed %v, checks %v", result.speed(ourName, changes), result.Checks)
	}
}

func TestAFullRunJudgesEveryTarget(t *testing.T) {
	for _, w := range Workloads() {
		checks := 0
		for _, roundTrip := range w.networks {
			var scores []Score
			for _, system := range Systems() {
				if system.runs(w, roundTrip) {
					s := Score{System: system.Name, title: system.title, Peer: system.isPeer(), Figures: map[string]stat.Summary{}}
					s.Figures[w.measures[0].name] = stat.Summary{Median: 1}
					scores = append(scores, s)
				}
			}
			checks += len(assess(w, roundTrip, scores).Checks)
		}
		if checks != len(w.targets) {
			t.Errorf("%s: %d of %d targets are judged", w.Name, checks, len(w.targets))
		}
		for _, target := range w.targets {
			if !slices.Contains(slices.Concat(commonMeasures, w.measures), target.measure) {
				t.Errorf("%s does not measure %s", w.Name, target.measure.name)
			}
		}
	}
}
