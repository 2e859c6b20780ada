package token

import (
	"math/bits"
	"slices"
)

// A set is a LockAll. It enters its names one by one in sorted order, which no two
// sets can deadlock in. But it asks for all the tokens at once: those that come
// early wait here unheld, and cost a second round trip only if somebody takes them.
type set struct {
	table *Table
	call  *Call
	parts []Call // one for each name
	begun int    // how many parts have begun; all but the last of them have entered
	short int    // how often the next token was neither here nor asked for
	lost  bool   // a part has been lost
	due   bool   // it is in table.dueSets
}

// Notify implements Caller for the parts.
func (s *set) Notify() {
	if t := s.table; s.call.Outcome == Entered {
		t.lose(s.call)
	} else if !s.due {
		s.due, t.dueSets = true, append(t.dueSets, s)
	}
}

func (t *Table) beginSet(c *Call) {
	c.set = &set{table: t, call: c, parts: make([]Call, len(c.Names))}
	c.set.Notify()
}

// advanceSets ends every event. A set cannot go on from within the step of one of
// its locks, since that may be one step of a walk along a shelf.
func (t *Table) advanceSets() {
	if len(t.dueSets) > 0 {
		t.advanceDue()
	}
}

func (t *Table) advanceDue() {
	for done := 0; done < len(t.dueSets); { // each may make others due
		s := t.dueSets[done]
		t.advance(s)
		s.due = false
		done++
	}
	clear(t.dueSets)
	t.dueSets = t.dueSets[:0]
}

func (t *Table) advance(s *set) {
	if s.lost { // its caller has seen nothing, so it starts again
		t.endParts(s)
	}
	for s.begun == 0 || s.parts[s.begun-1].Outcome == Entered {
		if s.begun == len(s.parts) {
			// One counter serves all locks, so the last fence is good for every name.
			t.admit(s.call, s.parts[s.begun-1].Fence)
			return
		}
		c, rest := &s.parts[s.begun], s.call.Names[s.begun+1:]
		c.Name, c.Verb, c.Caller, c.set = s.call.Names[s.begun], part, s, s
		s.begun++
		l := t.locks[c.Name]
		underWay := l != nil && (l.hold != nil || slices.Contains(l.queue, Self))
		t.begin(c)
		if c.Outcome == Waiting && !underWay && t.Serving() {
			// Busy locks are taken away again each time, so it asks ever more rarely.
			s.short++
			if bits.OnesCount(uint(s.short)) == 1 {
				t.fetch(rest)
			}
		}
	}
}

// fetch asks for tokens as if for calls that have since given up.
func (t *Table) fetch(names []string) {
	for _, name := range names {
		l := t.lock(name)
		if l.hold == nil && !l.lostReaders() {
			l.enqueue(Self)
		}
		t.step(l)
	}
}

func (t *Table) endSet(c *Call) {
	t.endParts(c.set)
	c.set = nil
}

func (t *Table) endParts(s *set) {
	parts := s.parts[:s.begun]
	s.begun, s.short, s.lost = 0, 0, false
	if len(parts) > 0 && parts[len(parts)-1].Outcome == Waiting {
		t.giveUp(&parts[len(parts)-1], Withdrawn)
		parts = parts[:len(parts)-1]
	}
	for i := range parts {
		t.release(&parts[i])
	}
}

// Awaited returns the name that a waiting call waits for now.
func (c *Call) Awaited() string {
	if s := c.set; s != nil && s.begun > 0 {
		return s.parts[s.begun-1].Name
	}
	return c.Name
}
