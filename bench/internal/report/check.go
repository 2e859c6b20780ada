package report

// A Check is a target, and whether it holds.
type Check struct {
	Subject  string `json:"subject"`
	Target   string `json:"target"`
	Measured string `json:"measured"`
	Met      bool   `json:"met"`
}

// Checks has a row for each.
func Checks(checks []Check) Table {
	t := Table{Columns: []Column{{Title: "Figure"}, {Title: "Target"}, {Title: "Measured", Numeric: true}, {Title: "Verdict"}}}
	for _, c := range checks {
		t.Add(c.Subject, c.Target, c.Measured, c.Verdict())
	}
	return t
}

// Verdict is one word.
func (c Check) Verdict() string {
	if c.Met {
		return "met"
	}
	return "MISSED"
}
