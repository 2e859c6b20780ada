package compare

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/stat"
)

// Sections has the tables that have rows, under the names by which pages ask for them.
func (r *Results) Sections() []report.Section {
	isSlow := func(roundTrip time.Duration) bool { return roundTrip != loopback && roundTrip != region }
	sections := []report.Section{
		{Name: "headline", Table: r.headline()},
		{Name: "loopback", Table: r.besidePeers(func(roundTrip time.Duration) bool { return roundTrip == loopback })},
		{Name: "2ms", Table: r.besidePeers(func(roundTrip time.Duration) bool { return roundTrip == region })},
		{Name: "other-networks", Table: r.besidePeers(isSlow)},
		{Name: "variants", Table: r.variants()},
		{Name: "kinds", Table: r.kinds()},
		{Name: "relay", Table: r.relay()},
		{Name: "targets", Table: report.Checks(r.Checks())},
	}
	sections = slices.DeleteFunc(sections, func(s report.Section) bool { return len(s.Table.Rows) == 0 })
	setting := strings.Join(slices.Concat([]string{r.Machine}, r.Servers), "; ")
	return append(sections, report.Section{Name: "setting", Table: report.Table{Notes: []string{setting + ".", r.method() + "."}}})
}

// Checks returns those of all workloads.
func (r *Results) Checks() (checks []report.Check) {
	for _, result := range r.Results {
		checks = append(checks, result.Checks...)
	}
	return checks
}

func (r *Results) method() string {
	return fmt.Sprintf("Figures are medians of interleaved runs (%d × %s)", r.Rounds, report.Seconds(r.Seconds))
}

// headline has raymond's speed on loopback and at 2 ms, side by side.
func (r *Results) headline() report.Table {
	t := report.NewTable([]string{"Workload", "Measure"}, "Loopback", "2 ms round trip")
	for _, near := range r.Results {
		far := slices.IndexFunc(r.Results, func(far *Result) bool { return far.Name == near.Name && far.RoundTrip == region })
		if near.RoundTrip != loopback || far < 0 || !near.workload.headline || near.BestPeer == "" {
			continue
		}
		for i, m := range near.workload.measures {
			if i == 0 || m == medianPair {
				t.Add(firstRow(i, near.Title), m.title, times(near.speed(ourName, m)), times(r.Results[far].speed(ourName, m)))
			}
		}
	}
	return t
}

func (r *Results) besidePeers(onNetwork func(time.Duration) bool) report.Table {
	results := r.where(func(result *Result) bool { return onNetwork(result.RoundTrip) && result.BestPeer != "" })
	t := figures(results, func(s System) bool { return s.isPeer() || s.Name == ourName })
	t.Columns = append(t.Columns, report.Column{Title: "Spread", Numeric: true}, report.Column{Title: "Speed", Numeric: true})
	row := 0
	for _, result := range results {
		for _, m := range result.workload.measures {
			if ours := result.find(ourName); ours != nil {
				t.Rows[row] = append(t.Rows[row], report.Spread(ours.Figures[m.name]), times(result.speed(ourName, m)))
			}
			row++
		}
	}
	return t
}

func (r *Results) variants() report.Table {
	return figures(r.where((*Result).hasVariant), func(s System) bool { return !s.isPeer() })
}

// kinds has what ran on raymond and nothing else.
func (r *Results) kinds() report.Table {
	return figures(r.where(func(result *Result) bool { return result.BestPeer == "" && !result.hasVariant() }),
		func(s System) bool { return s.Name == ourName })
}

func (r *Result) hasVariant() bool {
	return slices.ContainsFunc(r.Scores, func(s Score) bool { return !s.Peer && s.System != ourName })
}

// figures has a row for each result and measure, and a column for each of the
// shown systems that ran.
func figures(results []*Result, shown func(System) bool) report.Table {
	systems := slices.DeleteFunc(Systems(), func(s System) bool {
		return !shown(s) || !slices.ContainsFunc(results, func(r *Result) bool { return r.find(s.Name) != nil })
	})
	oneNetwork := !slices.ContainsFunc(results, func(r *Result) bool { return r.RoundTrip != results[0].RoundTrip })
	t := report.NewTable([]string{"Workload", "Measure"})
	for _, s := range systems {
		t.Columns = append(t.Columns, report.Column{Title: s.title, Numeric: true})
	}
	for _, r := range results {
		title := r.Title
		if !oneNetwork {
			title += ", " + networkName(r.RoundTrip)
		}
		for i, m := range r.workload.measures {
			cells := []string{firstRow(i, title), m.title}
			for _, system := range systems {
				cells = append(cells, r.cell(system.Name, m))
			}
			t.Add(cells...)
		}
	}
	return t
}

// cell marks the fastest peer with a star.
func (r *Result) cell(system string, m *measure) string {
	s := r.find(system)
	switch {
	case s == nil:
		return ""
	case system == r.BestPeer:
		return "★ " + m.format(s.median(m))
	}
	return m.format(s.median(m))
}

// relay shows how much longer than asked the relay made each network's way.
func (r *Results) relay() report.Table {
	late := map[time.Duration][]float64{}
	var networks []time.Duration
	for _, result := range r.where(func(result *Result) bool { return result.RoundTrip != loopback }) {
		networks = append(networks, result.RoundTrip)
		for _, s := range result.Scores {
			late[result.RoundTrip] = append(late[result.RoundTrip], s.median(lateness))
		}
	}
	slices.Sort(networks)
	t := report.NewTable([]string{"Round trip"}, "Late each way, in the usual run", "In the worst")
	for _, roundTrip := range slices.Compact(networks) {
		all := stat.Summarize(late[roundTrip])
		t.Add(networkName(roundTrip), report.Seconds(all.Median), report.Seconds(all.Max))
	}
	return t
}

// Chart shows raymond's speed on loopback and at 2 ms. It has no rows unless a peer ran too.
func (r *Results) Chart() report.Chart {
	c := report.Chart{
		Title:   "raymond's speed as a multiple of the fastest peer's (logarithmic)",
		Caption: r.method() + ". " + r.Machine + ".",
		Series:  []string{networkName(loopback), networkName(region)},
	}
	for _, result := range r.Results {
		m := result.workload.measures[0]
		series, speed := slices.Index([]time.Duration{loopback, region}, result.RoundTrip), result.speed(ourName, m)
		if series < 0 || speed == 0 {
			continue
		}
		if len(c.Rows) == 0 || c.Rows[len(c.Rows)-1].Label != result.Title {
			c.Rows = append(c.Rows, report.ChartRow{Label: result.Title, Detail: m.title, Ratios: make([]float64, len(c.Series))})
		}
		c.Rows[len(c.Rows)-1].Ratios[series] = speed
	}
	return c
}

func (r *Results) where(keep func(*Result) bool) []*Result {
	return slices.DeleteFunc(slices.Clone(r.Results), func(result *Result) bool { return !keep(result) })
}

func firstRow(row int, label string) string {
	if row > 0 {
		return ""
	}
	return label
}

func networkName(roundTrip time.Duration) string {
	if roundTrip == loopback {
		return "loopback"
	}
	return report.Seconds(roundTrip.Seconds())
}

func times(ratio float64) string {
	if ratio == 0 {
		return ""
	}
	return report.Number(ratio) + "×"
}

func lowerFirst(title string) string { return strings.ToLower(title[:1]) + title[1:] }
