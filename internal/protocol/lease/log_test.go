package lease_test

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// An eventLog collects what happens during one command.
type eventLog struct {
	events []event
	topics []string // those that are logged beside the events that always are
	seat   string   // if set, events about other seats are left out
}

// An event is what some processes did at one instant.
type event struct {
	at   time.Duration
	who  []string
	what string // begins with a verb in the plural, which takes an s in the singular
}

func (l *eventLog) add(at time.Duration, who, what string) {
	i := slices.IndexFunc(l.events, func(e event) bool { return e.at == at && e.what == what && !slices.Contains(e.who, who) })
	if i < 0 {
		l.events = append(l.events, event{at, []string{who}, what})
		return
	}
	l.events[i].who = append(l.events[i].who, who)
	slices.Sort(l.events[i].who)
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
		return strings.Join(who, ", ") + " " + strings.Replace(what, "its seat", "their seats", 1)
	}
	verb, rest, _ := strings.Cut(what, " ")
	return who[0] + " " + verb + "s " + rest
}

func timeText(at time.Duration) string { return fmt.Sprintf("%.3f", at.Seconds()) }
