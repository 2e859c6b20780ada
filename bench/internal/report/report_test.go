package report

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
)

func TestNumber(t *testing.T) {
	for x, want := range map[float64]string{
		0: "0", 0.001234: "0.00123", 1.5: "1.5", 10: "10", 99.99: "100", -51.26: "-51.3",
		999.9: "1,000", 7049: "7,050", 3_904_000: "3,900,000",
	} {
		if got := Number(x); got != want {
			t.Errorf("Number(%v) = %q, want %q", x, got, want)
		}
	}
}

func TestTableLayouts(t *testing.T) {
	table := Table{
		Columns: []Column{{Title: "Lock"}, {Title: "Wait", Numeric: true}},
		Rows:    [][]string{{"a", Seconds(0.000125)}, {"longer"}},
		Notes:   []string{"Note."},
	}
	if got, want := table.Text(), "Lock      Wait\na       125 µs\nlonger\n\nNote.\n"; got != want {
		t.Errorf("Text:\n%s\nwant:\n%s", got, want)
	}
	if got, want := table.Markdown(), "| Lock | Wait |\n|---|--:|\n| a | 125 µs |\n| longer |  |\n\n- Note.\n"; got != want {
		t.Errorf("Markdown:\n%s\nwant:\n%s", got, want)
	}
}

func TestChartShowsWinsAndLosses(t *testing.T) {
	chart := Chart{Series: []string{"a", "b"}, Rows: []ChartRow{{Label: "x < y", Ratios: []float64{250, 0.5}}}}
	var svg struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal([]byte(chart.SVG()), &svg); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"x < y", "250×", "0.5×", "0.1×", "1,000×"} {
		if !slices.Contains(svg.Texts, want) {
			t.Errorf("no %q among %q", want, svg.Texts)
		}
	}
}

func TestRewriteReplacesOnlyItsSections(t *testing.T) {
	const page = "a\n<!-- measured: x -->\nold\n<!-- end -->\nb\n<!-- measured: y -->\nkept\n<!-- end -->\n"
	const want = "a\n<!-- measured: x -->\n\n- new\n\n<!-- end -->\nb\n<!-- measured: y -->\nkept\n<!-- end -->\n"
	sections := []Section{{Name: "x", Table: Table{Notes: []string{"new"}}}, {Name: "z"}}
	for _, page := range []string{page, want} {
		got, unplaced, err := Rewrite(page, sections)
		if got != want || len(unplaced) != 1 || unplaced[0].Name != "z" || err != nil {
			t.Errorf("got %q, with %v unplaced and the error %v", got, unplaced, err)
		}
	}
	if _, _, err := Rewrite(strings.Replace(page, "<!-- end -->", "", 1), sections); err == nil {
		t.Error("a section without an end swallowed the next")
	}
}
