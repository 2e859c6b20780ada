package health_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/health"
)

func TestAShortageOfFencesLastsOnlyAfterABeat(t *testing.T) {
	const beat = time.Second
	var (
		shortage health.FenceShortage
		fences   fence.Counter
	)
	for i, step := range []struct {
		what           string
		event          func()
		serving, lasts bool
	}{
		{"none has ever been reserved", func() {}, true, true},
		{"one is reserved", func() { fences.Allow(1) }, true, false},
		{"it has just been used", func() { fences.Next() }, true, false},
		{"a beat has passed", func() {}, true, true},
		{"the node does not serve", func() {}, false, false},
	} {
		now := time.Duration(i+1) * beat
		step.event()
		shortage.Beat(now, &fences, step.serving)
		if got := shortage.Lasts(now, beat, &fences); got != step.lasts {
			t.Errorf("%s: Lasts is %t", step.what, got)
		}
	}
}
