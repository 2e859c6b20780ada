package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// A Verb is what a Call wants.
type Verb uint8

// The verbs.
const (
	Lock    Verb = iota // enter, however long it takes
	Try                 // enter, unless the lock is found in use
	Inquire             // learn who is inside
)

// An Outcome is how a Call's wait ended.
type Outcome uint8

// The outcomes.
const (
	Waiting  Outcome = iota
	Entered          // the call is now a hold, until Release
	Answered         // Holder says who was inside
	Withdrawn
)

// A Caller is told when its Call has an outcome, and when its hold is lost. It
// must not call the Table from Notify.
type Caller interface{ Notify() }

// A Call is one local wait for a lock, and then the hold. Its caller sets the
// first three fields, and may reuse it once it has ended.
type Call struct {
	Name   string
	Verb   Verb
	Caller Caller

	Outcome Outcome
	Lost    bool
	Fence   uint64
	Holder  int // a seat, or tree.None; the root stands for its guests

	// HolderName is the name of that member or guest, once the call is Answered.
	HolderName string

	lock     *lock
	since    time.Duration // when it began, and then when it entered
	question uint64

	watched, sawHolder time.Duration // when Watch last asked who is inside, and found somebody

	links[Call]
}

// Calls returns how many calls wait to enter, and how many hold.
func (t *Table) Calls() (waiting, held int) { return t.waiting, t.held }

// HoldOpen reports whether any hold, lost or not, has yet to be released.
func (t *Table) HoldOpen() bool { return t.holds.oldest() != nil }

// OldestHold returns the age of the oldest hold that has yet to be released, or 0.
func (t *Table) OldestHold() time.Duration {
	if c := t.holds.oldest(); c != nil {
		return *t.config.Now - c.since
	}
	return 0
}

// Begin starts a call, which may have its outcome at once.
func (t *Table) Begin(c *Call) {
	c.Outcome, c.Lost, c.Fence, c.Holder, c.since = Waiting, false, 0, tree.None, *t.config.Now
	if c.Verb != Inquire {
		l := t.lock(c.Name)
		c.lock = l
		l.waiters.push(c)
		t.waiting++
		if c.Verb == Try {
			l.tries++
		}
		t.step(l)
	}
	if c.Verb != Lock && c.Outcome == Waiting {
		t.ask(c)
	}
}

// Withdraw ends a call that is still waiting. A REQUEST is not recalled, and
// the seat keeps its place in the queue for a call that may follow.
func (t *Table) Withdraw(c *Call) {
	if c.Verb != Inquire {
		t.config.Counters.Abandoned.Observe(*t.config.Now - c.since)
	}
	l := c.lock
	t.conclude(c, Withdrawn)
	t.tidy(l)
}

// tidy follows the end of a wait that did not enter.
func (t *Table) tidy(l *lock) {
	if l == nil {
		return
	}
	if l.waiters.len == 0 && !l.asked {
		l.dequeue(Self)
	}
	t.step(l)
}

// Release ends a hold, lost or not.
func (t *Table) Release(c *Call) {
	l := c.lock
	c.lock, l.hold = nil, nil
	t.holds.remove(c)
	if !c.Lost {
		t.held--
		t.sawHolder(l)
		if l.turn > 0 && l.waiters.len > 0 && !t.fences.Exhausted() {
			t.enter(l)
		}
	}
	t.step(l)
}

// enter admits the longest waiting call to the critical section.
func (t *Table) enter(l *lock) {
	c := l.waiters.first
	c.Fence = t.fences.Next()
	l.hold = c
	l.turn--
	t.held++
	t.config.Counters.Entries++
	t.config.Counters.Wait.Observe(*t.config.Now - c.since)
	t.conclude(c, Entered)
	c.since = *t.config.Now
	t.holds.push(c)
	for c := l.waiters.first; l.tries > 0; {
		next := c.next
		if c.Verb == Try {
			c.Holder, c.HolderName = t.seat, t.name()
			t.conclude(c, Answered)
		}
		c = next
	}
}

// conclude ends a call's wait.
func (t *Table) conclude(c *Call, outcome Outcome) {
	if l := c.lock; l != nil {
		l.waiters.remove(c)
		t.waiting--
		if c.Verb == Try {
			l.tries--
		}
	}
	if outcome != Entered {
		c.lock = nil
	}
	if c.question != 0 {
		delete(t.questions, c.question)
		c.question = 0
	}
	if c.Outcome = outcome; outcome != Withdrawn {
		c.Caller.Notify()
	}
}
