package compare

import (
	"fmt"
	"slices"
	"strings"

	"github.com/raymond/raymond/bench/internal/report"
)

// Table has a row for each workload and system.
func (r *Results) Table() report.Table {
	t := report.Table{Columns: []report.Column{{Title: "Workload"}, {Title: "System"}}}
	for _, title := range []string{"Per second", "Spread", "Ratio", "p99 wait", "Longest", "Jain", "Least served", "Allocs"} {
		t.Columns = append(t.Columns, report.Column{Title: title, Numeric: true})
	}
	t.Columns = append(t.Columns, report.Column{Title: "Target"})

	etcdMarked := false
	for _, w := range r.Workloads {
		heading := []string{w.Title, "(" + w.Counted + ")"}
		if len(w.Scores) == 1 {
			heading[0] += " " + heading[1]
		}
		for i, s := range w.Scores {
			label, system := "", s.System
			if i < len(heading) {
				label = heading[i]
			}
			if system == etcdName && w.Contended {
				system, etcdMarked = system+" †", true
			}
			t.Rows = append(t.Rows, append([]string{label, system}, s.cells()...))
		}
	}

	t.Notes = []string{
		"Ratio is to the fastest peer that ran. The ring is no peer but the physical limit for a change of holder.",
		"Jain's index is over the goroutines' entries. Least served is the poorest goroutine's share of the mean, " +
			"and Longest the longest wait, both in the worst round. Allocs are the contenders', per entry.",
	}
	if etcdMarked {
		t.Notes = append(t.Notes, "† With holds this short, etcd's contended figures are set by a wait of "+
			"about 100 ms per round of contenders, not by the speed of its consensus.")
	}
	t.Notes = append(t.Notes, r.method()+"; Spread is from the slowest to the fastest.",
		strings.Join(slices.Concat([]string{r.Machine}, r.Servers), "; ")+".")
	return t
}

func (s Score) cells() []string {
	ratio := ""
	if s.Ratio > 0 {
		ratio = report.Number(s.Ratio) + "×"
	}
	var verdicts []string
	for _, check := range s.Checks {
		verdicts = append(verdicts, report.Verdict(check.Target, check.Met))
	}
	return []string{
		report.Number(s.Rate.Median), report.Range(s.Rate, report.Number), ratio,
		report.Seconds(s.P99Wait.Median), report.Seconds(s.LongestWait.Max),
		fmt.Sprintf("%.3f", s.Jain.Median), fmt.Sprintf("%.0f%%", 100*s.LeastShare.Min),
		fmt.Sprintf("%.2f", s.Allocations.Median), strings.Join(verdicts, "; "),
	}
}

func (r *Results) method() string {
	return fmt.Sprintf("Medians of interleaved runs on loopback (%d × %s)", r.Rounds, report.Seconds(r.Seconds))
}

// Chart shows raymond's ratios to the best peer. It has no rows unless both ran.
func (r *Results) Chart() report.Chart {
	c := report.Chart{
		Title:   "raymond's speed as a multiple of the fastest peer's (logarithmic)",
		Caption: r.method() + ". " + r.Machine + ".",
	}
	legend := map[string]string{plainName: "raymond", secretsName: "with Secrets"}
	for _, w := range r.Workloads {
		best := w.find(w.BestPeer)
		if best == nil {
			continue
		}
		row := report.ChartRow{
			Label:  w.Title,
			Detail: fmt.Sprintf("1× is %s: %s %s a second", best.System, report.Number(best.Rate.Median), w.Counted),
		}
		for _, s := range w.Scores {
			if name, ours := legend[s.System]; ours {
				row.Ratios = append(row.Ratios, s.Ratio)
				if !slices.Contains(c.Series, name) {
					c.Series = append(c.Series, name)
				}
			}
		}
		if len(row.Ratios) > 0 {
			c.Rows = append(c.Rows, row)
		}
	}
	return c
}
