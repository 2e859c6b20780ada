package charter_test

import (
	"fmt"
	"slices"
	"strings"
	"time"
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
	events []event
	topics []string // those that are logged beside the events that always are
}

// An event is what some processes did at one instant.
type event struct {
	at   time.Duration
	who  []string
	what string // begins with a verb in the plural, which takes an s in the singular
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

// add joins an event to a like one of the same instant, unless that would put it before
// something else that the same process has done.
func (l *eventLog) add(at time.Duration, topic, who, what string) {
	if topic != always && !slices.Contains(l.topics, topic) {
		return
	}
	for i, e := range slices.Backward(l.events) {
		if e.at != at || slices.Contains(e.who, who) {
			break
		}
		if e.what == what {
			l.events[i].who = append(l.events[i].who, who)
			slices.Sort(l.events[i].who)
			return
		}
	}
	l.events = append(l.events, event{at, []string{who}, what})
}

// has reports whether an event, told of one process alone, begins with some text.
func (l *eventLog) has(prefix string) bool {
	for _, e := range l.events {
		for _, who := range e.who {
			if strings.HasPrefix(sentence([]string{who}, e.what), prefix) {
				return true
			}
		}
	}
	return false
}

// take returns the events, one to a line, and forgets them.
func (l *eventLog) take() string {
	var b strings.Builder
	for _, e := range l.events {
		fmt.Fprintf(&b, "%s %s\n", timeText(e.at), sentence(e.who, e.what))
	}
	l.events = nil
	return b.String()
}

func sentence(who []string, what string) string {
	if len(who) > 1 {
		return strings.Join(who, ", ") + " " + what
	}
	verb, rest, _ := strings.Cut(what, " ")
	return who[0] + " " + verb + "s " + rest
}

func timeText(at time.Duration) string { return fmt.Sprintf("%.2f", at.Seconds()) }
