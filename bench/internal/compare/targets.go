package compare

import (
	"cmp"
	"time"

	"github.com/raymond/raymond/bench/internal/report"
)

// A target is what one of raymond's medians should reach on one network. One of
// speed, atLeast and under is set.
type target struct {
	on      time.Duration
	measure *measure
	system  string // whose figure is judged, if not raymond's as it usually runs

	speed   float64 // a multiple of the fastest peer's, or
	against string  // of this system's

	atLeast, under float64
}

// judge makes no check unless all the systems that the target names have run.
func (t target) judge(r *Result) (check report.Check, made bool) {
	ours, m := r.find(cmp.Or(t.system, ourName)), t.measure
	if ours == nil || t.on != r.RoundTrip {
		return check, false
	}
	figure := ours.median(m)
	check = report.Check{Subject: r.Title + ", " + networkName(r.RoundTrip) + ": " + lowerFirst(m.title), Measured: m.format(figure)}
	if t.system != "" {
		check.Subject += " (" + lowerFirst(ours.title) + ")"
	}
	switch {
	case t.atLeast > 0:
		check.Target, check.Met = m.format(t.atLeast)+" or more", figure >= t.atLeast
	case t.under > 0:
		check.Target, check.Met = "under "+m.format(t.under), figure < t.under
	default:
		other := r.find(cmp.Or(t.against, r.BestPeer))
		if other == nil {
			return check, false
		}
		speed := m.speed(figure, other.median(m))
		check.Target = times(t.speed) + " the speed of " + other.title
		check.Measured, check.Met = times(speed), speed >= t.speed
	}
	return check, true
}
