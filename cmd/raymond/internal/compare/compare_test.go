package compare

import (
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/raymond/raymond/cmd/raymond/internal/classic"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/sim"
)

const exactly = 1e-9

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t *testing.T, config Config) map[string]Result {
	t.Helper()
	report, err := Run(config)
	must(t, err)
	results := make(map[string]Result)
	for _, result := range report.Results {
		results[result.Label()] = result
	}
	return results
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// Maekawa's order shifts between rounds, so a measurement ends on no whole one.
func heavyTolerance(label string) float64 {
	if label == "Maekawa" {
		return 0.002
	}
	return exactly
}

func TestCountsAreThoseOfTheFormulas(t *testing.T) {
	for _, size := range []int{2, 3, 4, 5, 7, 9, 10, 13, 16, 23} {
		for label, r := range run(t, Config{Members: size}) {
			near(t, label+", light, "+r.Light.Formula.Text, r.Light.Messages, r.Light.Formula.Value, exactly)
			near(t, label+", heavy, "+r.Heavy.Formula.Text, r.Heavy.Messages, r.Heavy.Formula.Value, heavyTolerance(label))
			near(t, label+", heavy, fairness", r.Heavy.Fairness, 1, heavyTolerance(label))
		}
		if t.Failed() {
			t.Fatalf("with %d members", size)
		}
	}
}

func TestSamplesComeCloseToTheFormulas(t *testing.T) {
	for label, r := range run(t, Config{Members: maxExhaustive + 1}) {
		near(t, label+", light", r.Light.Messages, r.Light.Formula.Value, 0.04)
		near(t, label+", heavy", r.Heavy.Messages, r.Heavy.Formula.Value, heavyTolerance(label))
	}
}

// The answers are worked out by hand, apart from the formulas in the code. Ten
// members make the radiating star the paper's Figure 7, and give Maekawa's grid
// rows of 4, 4 and 2, and voting sets of 5.2 on average.
func TestKnownAnswers(t *testing.T) {
	results := run(t, Config{Members: 10})
	for label, want := range map[string]struct{ light, heavy, lightDelay, heavyDelay float64 }{
		"Central coordinator":     {3, 3, 2, 2},
		"Token ring":              {5, 1, 5, 1},
		"Lamport":                 {27, 27, 2, 1},
		"Ricart-Agrawala":         {18, 18, 2, 1},
		"Suzuki-Kasami":           {10, 10, 2, 1},
		"Maekawa":                 {12.6, 16.8, 2, 2},
		"Raymond, line":           {22.0 / 3, 3.6, 22.0 / 3, 1.8},
		"Raymond, star":           {3.6, 3.6, 3.6, 1.8},
		"Raymond, radiating star": {5.2, 3.6, 5.2, 1.8},
	} {
		r := results[label]
		near(t, label+", light", r.Light.Messages, want.light, exactly)
		near(t, label+", heavy", r.Heavy.Messages, want.heavy, exactly)
		near(t, label+", light hand-over", r.Light.HandOver, want.lightDelay, exactly)
		near(t, label+", heavy hand-over", r.Heavy.HandOver, want.heavyDelay, exactly)
	}
	near(t, "the coordinator's share", results["Central coordinator"].Heavy.BusiestShare, 1.0/3, exactly)
	near(t, "the share of a star's centre", results["Raymond, star"].Light.BusiestShare, 0.5, exactly)
	near(t, "a share among equals", results["Lamport"].Heavy.BusiestShare, 0.1, exactly)
	// The centre waits 2 hops; a leaf 2 after the centre and 4 after the 8 others.
	near(t, "fairness in a star", results["Raymond, star"].Light.Fairness, 36*36/(10*(4+34*34/9.0)), exactly)
}

func TestOwnTreeIsMeasured(t *testing.T) {
	line, err := tree.New(tree.Spec{Members: []tree.Member{
		{Name: "a", Parent: "c"}, {Name: "b", Parent: "d"}, {Name: "c", Parent: "d"}, {Name: "d"},
	}})
	must(t, err)
	own := run(t, Config{Members: 4, Own: line})["Raymond, your tree"]
	near(t, "measured", own.Light.Messages, 10.0/3, exactly)
	near(t, "formula", own.Light.Formula.Value, 10.0/3, exactly)
}

func TestSimulationRepeats(t *testing.T) {
	if first, second := run(t, Config{Members: 6}), run(t, Config{Members: 6}); !reflect.DeepEqual(first, second) {
		t.Errorf("first %v, then %v", first, second)
	}
}

// On real time, a request can just miss the ring's token or meet a vote that
// is still on its way back, and how many wait at once varies.
func TestLoopbackCountsAreThoseOfTheFormulas(t *testing.T) {
	for label, r := range run(t, Config{Members: 3, Loopback: true}) {
		if label != "Token ring" && label != "Maekawa" {
			near(t, label+", light", r.Light.Messages, r.Light.Formula.Value, exactly)
		}
		near(t, label+", entries under heavy demand", float64(r.Heavy.Entries), 3*maxRounds, exactly)
	}
}

// rash enters without asking anybody, or, if it is shy, never.
type rash struct {
	classic.Node
	shy bool
}

func (r rash) Request() {
	if !r.shy {
		r.Enter()
	}
}
func (rash) Release()                     {}
func (rash) Receive(int, classic.Message) {}

func TestBrokenAlgorithmsAreCaught(t *testing.T) {
	for what, c := range map[string]struct {
		open func(candidate) (cluster, error)
		shy  bool
		want error
	}{
		"two holders in the simulator": {openSimulated, false, sim.ErrExclusion},
		"two holders on loopback":      {openLoopback, false, sim.ErrExclusion},
		"no holder in the simulator":   {openSimulated, true, sim.ErrProgress},
	} {
		nodes, err := buildTree(3, noParent)
		must(t, err)
		_, err = measure(candidate{
			members: 3, nodes: nodes, light: Formula{Value: 1}, heavy: Formula{Value: 1},
			build: func(n classic.Node) classic.Algorithm { return rash{n, c.shy} },
		}, c.open)
		if !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", what, err, c.want)
		}
	}
}

func TestSizesPastTheLimitsAreRefused(t *testing.T) {
	for config, want := range map[*Config]string{
		{Members: MinMembers - 1}:                         "2 to 1000 members",
		{Members: MaxMembers + 1}:                         "2 to 1000 members",
		{Members: MaxLoopbackMembers + 1, Loopback: true}: "at most 16 members",
	} {
		if _, err := Run(*config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want an error with %q", *config, err, want)
		}
	}
}
