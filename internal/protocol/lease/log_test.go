package lease_test

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/scenario"
)

// An eventLog collects what happens during one command.
type eventLog struct {
	scenario.Log
	topics []string // those that are logged beside the events that always are
	seat   string   // if set, events about other seats are left out
}

func timeText(at time.Duration) string { return fmt.Sprintf("%.3f", at.Seconds()) }
