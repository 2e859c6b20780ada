package reconfig_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/scenario"
)

// The topics that a story can watch.
const (
	always       = ""
	topicBallots = "ballots" // the agreement, but for what a proposer says to itself
	topicSteps   = "steps"   // retiring, sealing and draining
	topicPledges = "pledges" // backing, pledges, offers and abstention
	topicLeases  = "leases"  // a process begins or ceases to serve
	topicWrites  = "writes"  // a disk has stored something
)

// An eventLog collects what happens during one command.
type eventLog struct {
	scenario.Log
	topics []string // those that are logged beside the events that always are
}

func (l *eventLog) watch(topics []string) error {
	for _, topic := range topics {
		if !slices.Contains([]string{topicBallots, topicSteps, topicPledges, topicLeases, topicWrites}, topic) {
			return fmt.Errorf("unknown topic %q", topic)
		}
	}
	l.topics = topics
	return nil
}

// add logs an event if its topic is watched.
func (l *eventLog) add(at time.Duration, topic, who, what string) {
	if topic == always || slices.Contains(l.topics, topic) {
		l.Add(at, who, what)
	}
}

func timeText(at time.Duration) string { return fmt.Sprintf("%.2f", at.Seconds()) }
