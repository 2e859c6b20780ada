package growth

import (
	"fmt"
	"slices"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/stat"
)

// The targets for memory, in bytes. Buffers that have grown stay whatever the
// number of names, so forgotten names are judged at the largest number only.
const idleTokenTarget, forgottenNameTarget = 300, 1

// secondsPerName is the target for using names once each: 5 s for a million.
const secondsPerName = 5e-6

func (sizes namesBySize) table() report.Table {
	t := report.Table{Columns: []report.Column{{Title: "Names"}}}
	for _, n := range sizes {
		t.Columns = append(t.Columns, report.Column{Title: report.Count(n.Count), Numeric: true})
	}
	row := func(label string, cell func(*Names) string) {
		cells := []string{label}
		for _, n := range sizes {
			cells = append(cells, cell(n))
		}
		t.Rows = append(t.Rows, cells)
	}
	row("Lock and unlock each once", func(n *Names) string { return report.Seconds(n.VisitSeconds) })
	row("Idle tokens at the leaf afterwards", func(n *Names) string { return report.Count(n.IdleTokens) })
	row("Bytes per idle token", func(n *Names) string { return n.IdleBytes.String() })
	row("Bytes per forgotten name", func(n *Names) string { return n.ForgottenBytes.String() })
	row("KiB left for all forgotten names", func(n *Names) string {
		kib := float64(n.Count) / 1024
		return PerNode{n.ForgottenBytes.Leaf * kib, n.ForgottenBytes.Root * kib}.String()
	})
	row("Lock and hold all", func(n *Names) string { return report.Seconds(n.HoldSeconds) })
	row("Bytes per held lock, with its handle", func(n *Names) string { return n.HeldBytes.String() })
	row("Close of the root until a stand-in serves", func(n *Names) string { return report.Seconds(n.StandInSeconds) })
	row("Start of the root until Ready", func(n *Names) string { return report.Seconds(n.RestartSeconds) })
	row("Unlock all, none lost", func(n *Names) string { return report.Seconds(n.ReleaseSeconds) })

	t.Notes = []string{fmt.Sprintf("One leaf of five members uses the names. Bytes are live heap at that leaf / at the root, "+
		"and include the name's %d.", contender.NameBytes)}
	return t
}

func (sizes namesBySize) checks() []report.Check {
	idle := stat.SummarizeBy(sizes, func(n *Names) float64 { return n.IdleBytes.worst() })
	largest := slices.MaxFunc(sizes, func(a, b *Names) int { return a.Count - b.Count })
	return []report.Check{
		atMost("Locking and unlocking "+report.Count(largest.Count)+" names once each",
			largest.VisitSeconds, secondsPerName*float64(largest.Count), report.Seconds),
		atMost("Bytes per idle token", idle.Max, idleTokenTarget+contender.NameBytes, report.Number),
		atMost("Bytes per forgotten name", largest.ForgottenBytes.worst(), forgottenNameTarget, report.Number),
		atMost("Unlocking "+report.Count(largest.Count)+" names, beside locking and unlocking each once",
			largest.ReleaseSeconds, largest.VisitSeconds, report.Seconds),
	}
}

func (p PerNode) String() string { return fmt.Sprintf("%.1f / %.1f", p.Leaf, p.Root) }

func (p PerNode) worst() float64 { return max(p.Leaf, p.Root) }

func (m *Members) table() report.Table {
	return report.Table{
		Columns: summaryColumns(fmt.Sprintf("Each of %d members at rest", m.Count)),
		Rows: [][]string{
			summaryRow("CPU, % of a core", m.CPUPercent, report.Number),
			summaryRow("Messages sent a second", m.Messages, report.Number),
			summaryRow("Writes a second, gossip apart", m.Writes, report.Number),
			summaryRow("Bytes written a second, gossip apart", m.WrittenBytes, report.Number),
			summaryRow("Resident MiB, the harness included", m.ResidentBytes, func(b float64) string { return report.Number(b / (1 << 20)) }),
		},
		Notes: []string{
			fmt.Sprintf("Watched for %s. With gossip and headers, loopback carried %s bytes in %s packets a second per member.",
				report.Seconds(m.IdleSeconds), report.Number(m.WireBytes), report.Number(m.WirePackets)),
			fmt.Sprintf("Contending for one name, all %d entered: %s changes of holder a second, Jain's index %.3f.",
				m.Count, report.Number(m.Changes), m.Jain),
		},
	}
}

func (m *Members) checks() []report.Check { return nil }

func (f *Failover) checks() []report.Check {
	return []report.Check{atMost("The longest stall after a crash", max(f.HolderKilled.Max, f.RootKilled.Max), failoverSeconds, report.Seconds)}
}

func (f *Failover) table() report.Table {
	return report.Table{
		Columns: summaryColumns("Stall when a member goes"),
		Rows: [][]string{
			summaryRow("SIGKILL of the holder, until the next entry", f.HolderKilled, report.Seconds),
			summaryRow("SIGKILL of a root that uses locks, longest wait", f.RootKilled, report.Seconds),
			summaryRow("Close of the root, longest wait", f.RootClosed, report.Seconds),
		},
		Notes: []string{fmt.Sprintf("Five members with the default lease. Failures of each kind: %d.", f.Rounds)},
	}
}

func summaryColumns(title string) []report.Column {
	return []report.Column{{Title: title}, {Title: "Median", Numeric: true}, {Title: "Spread", Numeric: true}}
}

func summaryRow(label string, s stat.Summary, format func(float64) string) []string {
	return []string{label, format(s.Median), report.Range(s, format)}
}
