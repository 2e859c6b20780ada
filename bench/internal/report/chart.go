package report

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// A Chart shows ratios as bars that grow from 1× on a logarithmic axis, so a
// loss points left as far as an equal win points right.
type Chart struct {
	Title, Caption string
	Series         []string // one or two
	Rows           []ChartRow
}

// A ChartRow is one group of bars.
type ChartRow struct {
	Label, Detail string
	Ratios        []float64 // one for each series; 0 draws nothing
}

const (
	chartWidth          = 880
	plotLeft, plotRight = 400, 820
	plotTop             = 70
	rowHeight           = 48
	barHeight           = 15
	margin              = 20
)

var seriesColours = [...]string{"#0b62a4", "#8dbde3"}

// SVG draws the chart, on white so that it reads on dark pages too.
func (c Chart) SVG() string {
	bottom := plotTop + len(c.Rows)*rowHeight
	low, high := c.decades()
	x := func(ratio float64) float64 {
		return plotLeft + (plotRight-plotLeft)*(math.Log10(ratio)-float64(low))/float64(high-low)
	}

	var s canvas
	s.linef(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" role="img" `+
		`font-family="Helvetica, Arial, sans-serif" font-size="13">`, chartWidth, bottom+56)
	s.linef(`<title>%s</title>`, html.EscapeString(c.Title))
	s.linef(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	s.text(margin, 30, `font-size="16" font-weight="bold"`, c.Title)
	for i, name := range c.Series {
		left := float64(plotLeft + 110*i)
		s.bar(left, left+barHeight, 44, seriesColours[i])
		s.text(left+barHeight+6, 56, plain, name)
	}
	for decade := low; decade <= high; decade++ {
		colour, ratio := "#e1e4e8", math.Pow10(decade)
		if decade == 0 {
			colour = "#24292f"
		}
		s.linef(`<path d="M%.1f %dV%d" stroke="%s"/>`, x(ratio), plotTop, bottom, colour)
		s.text(x(ratio), bottom+18, `text-anchor="middle" `+muted, Number(ratio)+"×")
	}
	for i, row := range c.Rows {
		top := plotTop + i*rowHeight + 8
		s.text(margin, top+12, plain, row.Label)
		s.text(margin, top+28, muted, row.Detail)
		for j, ratio := range row.Ratios {
			if ratio > 0 {
				y, right := top+j*(barHeight+2), max(x(1), x(ratio))
				s.bar(min(x(1), x(ratio)), right, y, seriesColours[j])
				s.text(right+5, y+12, plain, Number(ratio)+"×")
			}
		}
	}
	s.text(margin, bottom+44, muted, c.Caption)
	s.linef(`</svg>`)
	return s.String()
}

// decades returns the powers of ten between which all ratios lie.
func (c Chart) decades() (low, high int) {
	high = 1
	for _, row := range c.Rows {
		for _, ratio := range row.Ratios {
			if ratio > 0 {
				low = min(low, int(math.Floor(math.Log10(ratio))))
				high = max(high, int(math.Ceil(math.Log10(ratio))))
			}
		}
	}
	return low, high
}

const plain, muted = `fill="#24292f"`, `fill="#656d76" font-size="11"`

type canvas struct{ strings.Builder }

func (s *canvas) linef(format string, args ...any) { fmt.Fprintf(&s.Builder, format+"\n", args...) }

func (s *canvas) text(x float64, y int, style, text string) {
	s.linef(`<text x="%.1f" y="%d" %s>%s</text>`, x, y, style, html.EscapeString(text))
}

func (s *canvas) bar(left, right float64, y int, colour string) {
	s.linef(`<rect x="%.1f" y="%d" width="%.1f" height="%d" fill="%s"/>`, left, y, right-left, barHeight, colour)
}
