package compare

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
)

func TestSweepIsPlotted(t *testing.T) {
	own, err := buildTree(7, radiatingParent)
	must(t, err)
	var steps []Step
	reports, err := Sweep(Config{Members: 7, Own: own, Progress: func(s Step) { steps = append(steps, s) }})
	must(t, err)
	if want := (Step{Number: 41, Of: 41, Label: "Raymond, your tree", Members: 7}); len(steps) != 41 || steps[40] != want {
		t.Errorf("progress was %v; want it to end with %v", steps, want)
	}

	var svg struct {
		Texts []string `xml:"text"`
		Marks []struct {
			X float64 `xml:"cx,attr"`
			Y float64 `xml:"cy,attr"`
		} `xml:"circle"`
		Lines []struct {
			Points string `xml:"points,attr"`
		} `xml:"polyline"`
	}
	must(t, xml.Unmarshal(Plot(reports), &svg))
	for _, result := range reports[len(reports)-1].Results {
		if !slices.Contains(svg.Texts, result.Label()) {
			t.Errorf("the legend lacks %s", result.Label())
		}
	}
	if len(svg.Lines) != 2*11 || len(svg.Marks) != 2*len(steps) || len(strings.Fields(svg.Lines[0].Points)) != 4 {
		t.Errorf("got %d marks on the lines %v; want two panels of 11 series over 4 sizes", len(svg.Marks), svg.Lines)
	}
	for _, mark := range svg.Marks {
		if !(mark.X >= panelLeft && mark.X < legendLeft && mark.Y >= panelTop && mark.Y <= panelTop+panelHeight) {
			t.Errorf("the mark at %v is outside the panels", mark)
		}
	}
}

func TestAxisIsLogarithmic(t *testing.T) {
	near(t, "10 between 1 and 100", logAxis{least: 1, most: 100, from: 300, to: 100}.pixel(10), 200, exactly)
}
