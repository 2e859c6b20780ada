package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/printable"
)

// rowsPerTable bounds the memory that sorting and aligning take.
const rowsPerTable = 10_000

// A holdTable prints holds as a sorted table, or as several if they are very many.
type holdTable struct {
	out  io.Writer
	rows []agent.HoldReport
}

func (t *holdTable) print(hold agent.HoldReport) error {
	t.rows = append(t.rows, hold)
	if len(t.rows) < rowsPerTable {
		return nil
	}
	return t.flush()
}

func (t *holdTable) flush() error {
	holds := sortedHolds(t.rows)
	t.rows = t.rows[:0]
	return writeHoldTable(t.out, holds)
}

// writeHoldTable writes nothing if there are no holds.
func writeHoldTable(out io.Writer, holds []raymond.HoldInfo) error {
	if len(holds) == 0 {
		return nil
	}
	buffered := bufio.NewWriter(out) // it keeps the first error for its Flush
	table := tabwriter.NewWriter(buffered, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "NAME\tKIND\tPERMIT\tSTATE\tAGE\tPROCESS\tHOST\tPID\tFENCE\tID\tNOTE")
	for _, hold := range holds {
		_, _ = fmt.Fprintln(table, strings.Join(holdCells(hold), "\t"))
	}
	return cmp.Or(table.Flush(), buffered.Flush())
}

func holdCells(hold raymond.HoldInfo) []string {
	state, permit, fence, note := "waiting", "-", "-", "-"
	if !hold.Waiting {
		state, fence = "held", strconv.FormatUint(hold.Fence, 10)
	}
	if !hold.Waiting && hold.Kind == raymond.HoldPermit {
		permit = strconv.Itoa(hold.Permit)
	}
	if hold.Note != "" {
		note = printable.Name(hold.Note)
	}
	return []string{
		printable.Name(hold.Name), printable.Name(string(hold.Kind)), permit, state, describeAge(hold.Age),
		describeProcess(hold.Process), printable.Name(hold.Process.Host), strconv.Itoa(hold.Process.PID),
		fence, printable.Name(hold.ID), note,
	}
}

// describeHold gives a hold's details, but for its name, on one line.
func describeHold(hold raymond.HoldInfo) string {
	role := "writer"
	switch {
	case hold.Kind == raymond.HoldRead:
		role = "reader"
	case hold.Kind == raymond.HoldPermit && hold.Waiting:
		role = "for a permit"
	case hold.Kind == raymond.HoldPermit:
		role = fmt.Sprint("permit ", hold.Permit)
	}
	line := fmt.Sprintf("%s: %s on %s, pid %d, for %s",
		role, describeProcess(hold.Process), printable.Name(hold.Process.Host), hold.Process.PID, describeAge(hold.Age))
	if hold.Waiting {
		line = "waiting " + line
	} else {
		line += fmt.Sprintf(", fence %d, id %s", hold.Fence, printable.Name(hold.ID))
	}
	if hold.Note != "" {
		line += ", note " + printable.Name(hold.Note)
	}
	return line
}

// describeProcess adds the start of a process's ID to its name. Two containers can
// have the same label, host name and pid.
func describeProcess(process raymond.Process) string {
	return printable.Name(fmt.Sprintf("%s/%.8s", process.Name, process.ID))
}

func describeAge(age time.Duration) string {
	if age < time.Second {
		return age.Round(time.Millisecond).String()
	}
	return age.Truncate(time.Second).String()
}

// sortedHolds sorts by name. Holders come first, the writer before readers and permits,
// and then the calls that wait. Among equals the oldest leads.
func sortedHolds(reports []agent.HoldReport) []raymond.HoldInfo {
	rank := func(hold raymond.HoldInfo) int {
		if hold.Waiting {
			return 3
		}
		return slices.Index([]raymond.HoldKind{raymond.HoldLock, raymond.HoldRead, raymond.HoldPermit}, hold.Kind)
	}
	holds := make([]raymond.HoldInfo, len(reports))
	for i, report := range reports {
		holds[i] = report.Info()
	}
	slices.SortFunc(holds, func(a, b raymond.HoldInfo) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), rank(a)-rank(b), a.Permit-b.Permit, cmp.Compare(b.Age, a.Age), strings.Compare(a.ID, b.ID))
	})
	return holds
}
