package compare

import (
	"fmt"
	"math"
	"strings"
)

// The layout of the plot, in pixels.
const (
	plotWidth, plotHeight   = 980, 450
	panelWidth, panelHeight = 320, 340
	panelLeft, panelTop     = 70, 50
	panelPitch              = panelWidth + 60
	legendLeft, legendPitch = panelLeft + panelPitch + panelWidth + 22, 24
)

// A logAxis maps values from least to most onto pixels.
type logAxis struct{ least, most, from, to float64 }

func (a logAxis) pixel(value float64) float64 {
	return a.from + (a.to-a.from)*math.Log(max(value, a.least)/a.least)/math.Log(a.most/a.least)
}

// ticks returns the round numbers on the axis.
func (a logAxis) ticks() (values []float64) {
	for decade := 1.0; decade <= a.most; decade *= 10 {
		for _, value := range []float64{decade, 2 * decade, 5 * decade} {
			if value >= a.least && value <= a.most {
				values = append(values, value)
			}
		}
	}
	return values
}

// Plot draws messages per entry against the number of members, as SVG. It takes
// what [Sweep] returns.
func Plot(reports []Report) []byte {
	last, highest := reports[len(reports)-1], 1.0
	for _, result := range last.Results {
		highest = max(highest, result.Light.Messages, result.Heavy.Messages)
	}
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" height="%[2]d" font-family="sans-serif" font-size="12" fill="#222">
<title>Messages per entry against the number of members</title>
<rect width="100%%" height="100%%" fill="white"/>
<text transform="translate(20 %d) rotate(-90)" text-anchor="middle">messages per entry</text>
`, plotWidth, plotHeight, panelTop+panelHeight/2)
	y := logAxis{least: 0.8, most: 1.8 * highest, from: panelTop + panelHeight, to: panelTop}
	for i, d := range demands() {
		left := float64(panelLeft + i*panelPitch)
		x := logAxis{least: MinMembers, most: float64(max(last.Members, MinMembers+1)), from: left, to: left + panelWidth}
		drawGrid(&svg, d.title, x, y)
		for series := range last.Results {
			drawSeries(&svg, reports, series, d, x, y)
		}
	}
	for series, result := range last.Results {
		top := panelTop + 10 + series*legendPitch
		fmt.Fprintf(&svg, `<path d="M%d %dh22" %s/><text x="%d" y="%d" font-size="11">%s</text>`+"\n",
			legendLeft, top, pen(series, result), legendLeft+28, top+4, result.Label())
	}
	svg.WriteString("</svg>\n")
	return []byte(svg.String())
}

func drawGrid(svg *strings.Builder, title string, x, y logAxis) {
	const centred = `<text x="%.1f" y="%.1f" text-anchor="middle"%s>%s</text>` + "\n"
	middle := (x.from + x.to) / 2
	fmt.Fprintf(svg, centred, middle, y.to-18, ` font-size="14" font-weight="bold"`, title)
	fmt.Fprintf(svg, centred, middle, y.from+42, "", "members")
	for _, tick := range x.ticks() {
		fmt.Fprintf(svg, `<path d="M%.1f %.1fV%.1f" stroke="#e4e4e4"/>`, x.pixel(tick), y.from, y.to)
		fmt.Fprintf(svg, centred, x.pixel(tick), y.from+18, "", fmt.Sprint(tick))
	}
	for _, tick := range y.ticks() {
		fmt.Fprintf(svg, `<path d="M%.1f %.1fH%.1f" stroke="#e4e4e4"/>`, x.from, y.pixel(tick), x.to)
		fmt.Fprintf(svg, `<text x="%.1f" y="%.1f" text-anchor="end">%v</text>`+"\n", x.from-7, y.pixel(tick)+4, tick)
	}
}

// drawSeries marks each measurement, since the user's own tree has only one.
func drawSeries(svg *strings.Builder, reports []Report, series int, d demand, x, y logAxis) {
	var points []string
	var result Result
	for _, report := range reports {
		if series < len(report.Results) {
			result = report.Results[series]
			left, top := x.pixel(float64(report.Members)), y.pixel(d.figures(result).Messages)
			points = append(points, fmt.Sprintf("%.1f,%.1f", left, top))
			fmt.Fprintf(svg, `<circle cx="%.1f" cy="%.1f" r="2.5" fill="%s"/>`, left, top, colour(series))
		}
	}
	fmt.Fprintf(svg, `<polyline points="%s" %s/>`+"\n", strings.Join(points, " "), pen(series, result))
}

// pen draws Raymond's trees solid and the other algorithms dashed.
func pen(series int, result Result) string {
	style := `stroke-width="2.2"`
	if result.Tree == "" {
		style = `stroke-width="1.5" stroke-dasharray="5 3"`
	}
	return fmt.Sprintf(`fill="none" stroke="%s" %s`, colour(series), style)
}

func colour(series int) string {
	palette := []string{
		"#555555", "#999933", "#882255", "#cc6677", "#aa4499", "#44aa99", "#e69f00", "#56b4e9", "#117733", "#0044aa", "#dd0000",
	}
	return palette[series%len(palette)]
}
