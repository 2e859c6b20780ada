package report

import (
	"fmt"
	"strings"
)

// A Section is a table, under the name by which a page asks for it.
type Section struct {
	Name  string
	Table Table
}

const sectionStart, sectionEnd = "<!-- measured: %s -->\n", "<!-- end -->\n"

// Rewrite replaces what a Markdown page has between each section's two comments.
// It returns the sections for which the page has no place.
func Rewrite(page string, sections []Section) (rewritten string, unplaced []Section, err error) {
	for _, s := range sections {
		start := fmt.Sprintf(sectionStart, s.Name)
		before, rest, found := strings.Cut(page, start)
		if !found {
			unplaced = append(unplaced, s)
			continue
		}
		old, after, found := strings.Cut(rest, sectionEnd)
		if !found || strings.Contains(old, "<!--") {
			return "", nil, fmt.Errorf("the section %q lacks its %s", s.Name, strings.TrimSpace(sectionEnd))
		}
		page = before + start + "\n" + strings.TrimSpace(s.Table.Markdown()) + "\n\n" + sectionEnd + after
	}
	return page, unplaced, nil
}
