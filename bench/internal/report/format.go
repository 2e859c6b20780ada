package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/raymond/raymond/bench/internal/stat"
)

// Number rounds to three significant digits and groups thousands.
func Number(x float64) string {
	if x < 0 {
		return "-" + Number(-x)
	}
	if x == 0 || math.IsInf(x, 0) || math.IsNaN(x) {
		return fmt.Sprint(x)
	}
	decimals := 2 - int(math.Floor(math.Log10(x)))
	if decimals > 0 {
		return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(x, 'f', decimals, 64), "0"), ".")
	}
	unit := math.Pow10(-decimals)
	return Count(int(math.Round(x/unit) * unit))
}

// Count groups the thousands of a number that is not negative.
func Count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", Count(n/1000), n%1000)
}

// Seconds writes a time in the unit that suits it.
func Seconds(s float64) string {
	for _, unit := range []string{"s", "ms", "µs"} {
		if s >= 1 {
			return Number(s) + " " + unit
		}
		s *= 1000
	}
	return Number(s) + " ns"
}

// Range writes the spread of a summary.
func Range(s stat.Summary, format func(float64) string) string {
	return format(s.Min) + " – " + format(s.Max)
}

// Spread writes the distance from the lowest figure to the highest, as a share
// of the median.
func Spread(s stat.Summary) string {
	if s.Median == 0 {
		return ""
	}
	return fmt.Sprintf("%.0f%%", 100*(s.Max-s.Min)/s.Median)
}
