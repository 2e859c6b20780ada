// Package compare measures raymond's engine, on several trees, beside the
// classic algorithms: in the simulator, or over the default transport on loopback.
package compare

import (
	"errors"
	"fmt"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// Limits on the number of members. Some algorithms have every member talk to
// every other, so time, memory and sockets grow with its square.
const (
	MinMembers         = 2
	MaxMembers         = 1000
	MaxLoopbackMembers = 16
)

// Config describes a comparison.
type Config struct {
	Members int

	// Own, if not nil, is one more tree to measure. It has Members seats.
	Own *tree.Tree

	// Loopback runs over real sockets instead of the simulator.
	Loopback bool

	// Progress, if not nil, is told of each measurement before it begins.
	Progress func(Step)
}

// A Step is one algorithm at one size, and its place in the work, from 1.
type Step struct {
	Number, Of int
	Label      string
	Members    int
}

// A Report is the outcome of a comparison at one size.
type Report struct {
	Members      int      `json:"members"`
	Network      string   `json:"network"`        // "simulated" or "loopback"
	HandOverUnit string   `json:"hand_over_unit"` // "hops" or "microseconds"
	Results      []Result `json:"results"`
}

// A Result is what one algorithm did under each demand.
type Result struct {
	Algorithm string `json:"algorithm"`
	Tree      string `json:"tree,omitempty"`

	Light Figures `json:"light"` // one request at a time, from another member
	Heavy Figures `json:"heavy"` // every member always waiting
}

// Label names the algorithm, and its tree if it has one.
func (r Result) Label() string { return label(r.Algorithm, r.Tree) }

func label(algorithm, shape string) string {
	if shape == "" {
		return algorithm
	}
	return algorithm + ", " + shape
}

// Figures are measured, but for the Formula.
type Figures struct {
	Entries  int     `json:"entries"`
	Messages float64 `json:"messages_per_entry"`
	Formula  Formula `json:"formula"`

	// HandOver is the mean time from one member's exit to the next entry.
	HandOver float64 `json:"hand_over"`

	// BusiestShare is the largest part of all messages that one node sent.
	BusiestShare float64 `json:"busiest_share"`

	// Fairness is Jain's index, from 1/N to 1 when all fare alike: of the members'
	// entries under heavy demand, and of their mean waits under light demand.
	Fairness float64 `json:"fairness"`
}

// A Formula is the messages per entry that theory expects.
type Formula struct {
	Text  string  `json:"text"`
	Value float64 `json:"value"`
}

// Check reports whether the size is within the limits.
func (c Config) Check() error {
	switch {
	case c.Members < MinMembers || c.Members > MaxMembers:
		return fmt.Errorf("a comparison takes %d to %d members, not %d", MinMembers, MaxMembers, c.Members)
	case c.Loopback && c.Members > MaxLoopbackMembers:
		return fmt.Errorf("a comparison over real sockets takes at most %d members, not %d", MaxLoopbackMembers, c.Members)
	}
	return nil
}

// Run measures every algorithm. A breach of exclusion or of progress is an
// error. In the simulator, the same Config always gives the same Report.
func Run(c Config) (Report, error) {
	reports, err := c.run([]int{c.Members})
	if err != nil {
		return Report{}, err
	}
	return reports[0], nil
}

// Sweep measures every algorithm at rising sizes. The last size is c.Members, and
// only its Report has c.Own.
func Sweep(c Config) ([]Report, error) {
	var sizes []int
	for _, size := range []int{2, 3, 5, 10, 20, 50, 100, 200, 500} {
		if size < c.Members {
			sizes = append(sizes, size)
		}
	}
	return c.run(append(sizes, c.Members))
}

func (c Config) run(sizes []int) ([]Report, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	var step Step
	bySize := make([][]candidate, len(sizes))
	for i, size := range sizes {
		var err error
		if bySize[i], err = candidates(size, c.Own); err != nil {
			return nil, err
		}
		step.Of += len(bySize[i])
	}
	reports := make([]Report, len(sizes))
	for i, size := range sizes {
		report, open := &reports[i], openSimulated
		*report = Report{Members: size, Network: "simulated", HandOverUnit: "hops"}
		if c.Loopback {
			report.Network, report.HandOverUnit = "loopback", "microseconds"
			open = openLoopback
		}
		for _, cand := range bySize[i] {
			step.Number++
			step.Label = label(cand.algorithm, cand.shape)
			step.Members = size
			if c.Progress != nil {
				c.Progress(step)
			}
			result, err := measure(cand, open)
			if err != nil {
				return nil, fmt.Errorf("%s with %d members: %w", step.Label, size, err)
			}
			report.Results = append(report.Results, result)
		}
	}
	return reports, nil
}

func measure(cand candidate, open func(candidate) (cluster, error)) (Result, error) {
	result := Result{Algorithm: cand.algorithm, Tree: cand.shape}
	c, err := open(cand)
	if err != nil {
		return result, err
	}
	if result.Light, err = lightDemand(c, cand); err == nil {
		result.Heavy, err = heavyDemand(c, cand)
	}
	return result, errors.Join(err, c.close())
}
