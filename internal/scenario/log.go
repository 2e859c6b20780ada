package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// A Log collects what processes do during one command, and tells it as sentences.
// The zero Log is empty.
type Log struct{ events []event }

// An event is what some processes did at one instant.
type event struct {
	at   time.Duration
	who  []string
	what string
}

// Add notes that a process has done something. what begins with a verb in the plural,
// which takes an s in the singular. The event joins a like one of the same instant,
// unless that would put it before something else that the same process has done.
func (l *Log) Add(at time.Duration, who, what string) {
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

// Has reports whether an event, told of one process alone, begins with some text.
func (l *Log) Has(prefix string) bool {
	return slices.ContainsFunc(l.events, func(e event) bool {
		return slices.ContainsFunc(e.who, func(who string) bool { return strings.HasPrefix(singular(who, e.what), prefix) })
	})
}

// Take returns the events, one to a line after its time, and forgets them.
func (l *Log) Take(timeText func(time.Duration) string) string {
	var b strings.Builder
	for _, e := range l.events {
		sentence := singular(e.who[0], e.what)
		if len(e.who) > 1 {
			sentence = strings.Join(e.who, ", ") + " " + strings.Replace(e.what, "its seat", "their seats", 1)
		}
		fmt.Fprintf(&b, "%s %s\n", timeText(e.at), sentence)
	}
	l.Clear()
	return b.String()
}

// Clear forgets the events.
func (l *Log) Clear() { l.events = nil }

func singular(who, what string) string {
	verb, rest, _ := strings.Cut(what, " ")
	return who + " " + verb + "s " + rest
}
