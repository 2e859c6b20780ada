package stat

import (
	"math"
	"testing"
	"time"
)

func TestSummarize(t *testing.T) {
	for _, c := range []struct {
		values []float64
		want   Summary
	}{
		{nil, Summary{}},
		{[]float64{7}, Summary{7, 7, 7}},
		{[]float64{9, 1, 2}, Summary{2, 1, 9}},
		{[]float64{9, 4, 1, 2}, Summary{3, 1, 9}},
	} {
		if got := Summarize(c.values); got != c.want {
			t.Errorf("Summarize(%v) = %v, want %v", c.values, got, c.want)
		}
	}
}

func TestFairness(t *testing.T) {
	for _, c := range []struct {
		shares      []uint64
		jain, least float64
	}{
		{nil, 0, 0},
		{[]uint64{0, 0}, 0, 0},
		{[]uint64{5, 5, 5}, 1, 1},
		{[]uint64{8, 0, 0, 0}, 0.25, 0},
		{[]uint64{3, 1}, 0.8, 0.5},
	} {
		if jain, least := Jain(c.shares), LeastShare(c.shares); jain != c.jain || least != c.least {
			t.Errorf("%v: Jain %v, least %v; want %v, %v", c.shares, jain, least, c.jain, c.least)
		}
	}
}

func TestQuantilesOfMergedHistograms(t *testing.T) {
	var halves [2]Histogram
	for i := range 1000 {
		halves[i%2].Add(time.Duration(i+1) * time.Microsecond)
	}
	halves[0].Merge(&halves[1])
	for q, exact := range map[float64]time.Duration{0.001: 1e3, 0.5: 500e3, 0.99: 990e3, 1: 1000e3} {
		if got := halves[0].Quantile(q); got < exact || got > exact+exact/64 {
			t.Errorf("Quantile(%v) = %v, want %v or up to 1/64 more", q, got, exact)
		}
	}
}

func TestHistogramTakesEveryDuration(t *testing.T) {
	if got := new(Histogram).Quantile(0.99); got != 0 {
		t.Errorf("empty: got %v", got)
	}
	for _, d := range []time.Duration{0, 1, 63, 64, 127, 128, 129, time.Hour, math.MaxInt64} {
		var h Histogram
		h.Add(d)
		if got := h.Quantile(0.5); got != d {
			t.Errorf("median of %v alone is %v", d, got)
		}
	}
}
