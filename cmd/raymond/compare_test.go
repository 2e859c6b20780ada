package main

import (
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/cmd/raymond/internal/compare"
)

func TestCompareShowsProgressOnlyOnLongRuns(t *testing.T) {
	var out strings.Builder
	var now time.Time
	progress := progressTo(&out, func() time.Time { return now })
	for i, took := range []time.Duration{0, progressInterval / 2, progressInterval / 2, 0} {
		now = now.Add(took)
		progress(compare.Step{Number: i + 1, Of: 4, Label: "Lamport", Members: 500})
	}
	if got, want := out.String(), "measuring 3 of 4: Lamport, 500 members\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
