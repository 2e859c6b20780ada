// Package stat has the statistics that the benchmarks report.
package stat

import "slices"

// A Summary is the middle and the spread of repeated measurements.
type Summary struct {
	Median float64 `json:"median"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
}

// Summarize returns the zero Summary for no values.
func Summarize(values []float64) Summary {
	n := len(values)
	if n == 0 {
		return Summary{}
	}
	sorted := slices.Sorted(slices.Values(values))
	return Summary{Median: (sorted[(n-1)/2] + sorted[n/2]) / 2, Min: sorted[0], Max: sorted[n-1]}
}

// SummarizeBy summarizes one figure of each item.
func SummarizeBy[T any](items []T, figure func(T) float64) Summary {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = figure(item)
	}
	return Summarize(values)
}

// Jain returns Jain's fairness index: 1 if all n shares are equal, 1/n if one
// party has everything, and 0 if nobody has anything.
func Jain(shares []uint64) float64 {
	var sum, squares float64
	for _, share := range shares {
		sum += float64(share)
		squares += float64(share) * float64(share)
	}
	if sum == 0 {
		return 0
	}
	return sum * sum / (float64(len(shares)) * squares)
}

// LeastShare returns the smallest share as a fraction of the mean, and 0 if
// nobody has anything.
func LeastShare(shares []uint64) float64 {
	sum := Sum(shares)
	if sum == 0 {
		return 0
	}
	return float64(slices.Min(shares)) * float64(len(shares)) / float64(sum)
}

// Sum adds counts.
func Sum(counts []uint64) (sum uint64) {
	for _, count := range counts {
		sum += count
	}
	return sum
}
