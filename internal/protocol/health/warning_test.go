package health_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/health"
)

func TestAWarningIsDueAtOnceAndThenAfterAPause(t *testing.T) {
	var w health.Warning
	if !w.Due(0) {
		t.Error("the first is not due")
	}
	w.Given(time.Second)
	if again := time.Second + health.WarnEvery; w.Due(again-1) || !w.Due(again) {
		t.Errorf("the second is not due at %v", again)
	}
}
