package compare

import (
	"slices"
	"time"

	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/stat"
)

// Results is a finished comparison.
type Results struct {
	Machine string    `json:"machine"`
	Servers []string  `json:"servers"`
	Rounds  int       `json:"rounds"`
	Seconds float64   `json:"seconds_per_run"`
	Results []*Result `json:"results"` // by workload, and then by network
}

// A Result is how each system did under one workload on one network.
type Result struct {
	Name      string         `json:"name"`
	Title     string         `json:"title"`
	RoundTrip time.Duration  `json:"round_trip_nanoseconds"`
	BestPeer  string         `json:"best_peer,omitempty"` // the fastest of those that ran
	Scores    []Score        `json:"scores"`
	Checks    []report.Check `json:"checks,omitempty"`

	workload Workload
}

// A Score summarizes one system's rounds.
type Score struct {
	System  string                  `json:"system"`
	Peer    bool                    `json:"peer"`
	Rounds  int                     `json:"rounds"`
	Figures map[string]stat.Summary `json:"figures"`

	title string
}

func score(w Workload, system System, runs []run) Score {
	s := Score{System: system.Name, Peer: system.isPeer(), Rounds: len(runs), Figures: map[string]stat.Summary{}, title: system.title}
	for _, m := range slices.Concat(commonMeasures, w.measures) {
		s.Figures[m.name] = stat.SummarizeBy(runs, m.of)
	}
	return s
}

func (s *Score) median(m *measure) float64 { return s.Figures[m.name].Median }

// assess finds the fastest peer, and makes those checks that the scores allow.
func assess(w Workload, roundTrip time.Duration, scores []Score) *Result {
	r := &Result{Name: w.Name, Title: w.title, RoundTrip: roundTrip, Scores: scores, workload: w}
	for _, s := range scores {
		if s.Peer && s.median(w.measures[0]) > 0 && (r.BestPeer == "" || r.speed(s.System, w.measures[0]) > 1) {
			r.BestPeer = s.System
		}
	}
	for _, t := range w.targets {
		if check, made := t.judge(r); made {
			r.Checks = append(r.Checks, check)
		}
	}
	return r
}

// speed returns a system's as a multiple of the fastest peer's, or 0.
func (r *Result) speed(system string, m *measure) float64 {
	s, best := r.find(system), r.find(r.BestPeer)
	if s == nil || best == nil {
		return 0
	}
	return m.speed(s.median(m), best.median(m))
}

// find returns nil if the system did not run.
func (r *Result) find(system string) *Score {
	for i := range r.Scores {
		if r.Scores[i].System == system {
			return &r.Scores[i]
		}
	}
	return nil
}
