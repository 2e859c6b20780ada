// Package report lays out figures as text, Markdown and SVG.
package report

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// A Column heads a column of a Table.
type Column struct {
	Title   string
	Numeric bool // aligned to the right
}

// A Table has rows no longer than its columns, and paragraphs below them.
type Table struct {
	Columns []Column
	Rows    [][]string
	Notes   []string
}

// NewTable returns a table with some columns of text and then some of figures.
func NewTable(labels []string, figures ...string) (t Table) {
	for i, title := range slices.Concat(labels, figures) {
		t.Columns = append(t.Columns, Column{Title: title, Numeric: i >= len(labels)})
	}
	return t
}

// Add adds a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Text lays the table out for a terminal.
func (t Table) Text() string {
	var out strings.Builder
	for _, cells := range t.padded() {
		fmt.Fprintln(&out, strings.TrimRight(strings.Join(cells, "  "), " "))
	}
	out.WriteString("\n")
	for _, note := range t.Notes {
		fmt.Fprintln(&out, note)
	}
	return out.String()
}

// Markdown lays the table out for GitHub.
func (t Table) Markdown() string {
	var out strings.Builder
	for i, cells := range t.padded() {
		for j := range cells {
			cells[j] = strings.TrimSpace(cells[j])
		}
		fmt.Fprintf(&out, "| %s |\n", strings.Join(cells, " | "))
		if i == 0 {
			out.WriteString(t.markdownRule())
		}
	}
	out.WriteString("\n")
	for _, note := range t.Notes {
		fmt.Fprintln(&out, "-", note)
	}
	return out.String()
}

func (t Table) markdownRule() string {
	rule := "|"
	for _, column := range t.Columns {
		if column.Numeric {
			rule += "--:|"
		} else {
			rule += "---|"
		}
	}
	return rule + "\n"
}

// padded returns the titles and then the rows, each cell as wide as its column.
func (t Table) padded() [][]string {
	if len(t.Columns) == 0 {
		return nil
	}
	lines := make([][]string, 1+len(t.Rows))
	for i := range lines {
		lines[i] = make([]string, len(t.Columns))
		if i > 0 {
			copy(lines[i], t.Rows[i-1])
		}
	}
	for j, column := range t.Columns {
		lines[0][j] = column.Title
		width := 0
		for _, cells := range lines {
			width = max(width, utf8.RuneCountInString(cells[j]))
		}
		if !column.Numeric {
			width = -width
		}
		for _, cells := range lines {
			cells[j] = fmt.Sprintf("%*s", width, cells[j])
		}
	}
	return lines
}
