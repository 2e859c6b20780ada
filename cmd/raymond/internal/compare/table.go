package compare

import (
	"fmt"
	"strings"
)

// A demand picks one half of a Result.
type demand struct {
	title   string
	figures func(Result) Figures
}

func demands() []demand {
	return []demand{
		{"Light demand: one request at a time", func(r Result) Figures { return r.Light }},
		{"Heavy demand: everybody always waits", func(r Result) Figures { return r.Heavy }},
	}
}

// Table renders the report for a terminal.
func (r Report) Table() string {
	const row = "%-23s  %8s  %8s  %-8s  %9s  %7s  %8s\n"
	var out strings.Builder
	fmt.Fprintf(&out, "%d members, %s network\n", r.Members, r.Network)
	for _, d := range demands() {
		fmt.Fprintf(&out, "\n%s\n"+row, d.title, "algorithm", "messages", "expected", "formula", "hand-over", "busiest", "fairness")
		for _, result := range r.Results {
			f := d.figures(result)
			fmt.Fprintf(&out, row, result.Label(), decimal(f.Messages), decimal(f.Formula.Value), f.Formula.Text,
				decimal(f.HandOver), fmt.Sprintf("%.1f%%", 100*f.BusiestShare), decimal(f.Fairness))
		}
	}
	fmt.Fprintf(&out, `
messages   per entry; the ring also sends while nobody wants the lock
formula    N members, K in a voting set, d edges between two members on average
hand-over  from an exit to the next entry, in %s
busiest    the largest share of the messages that one node sent
fairness   1 when members have equal waits (light) or entries (heavy)
`, r.HandOverUnit)
	if r.Members > maxExhaustive {
		fmt.Fprintf(&out, "\nAbove %d members light demand is a sample, and chance lowers its fairness.\n", maxExhaustive)
	}
	return out.String()
}

func decimal(value float64) string { return fmt.Sprintf("%.2f", value) }
