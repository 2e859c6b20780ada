package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/stats"
)

// An Outcome is how a Call's wait ended.
type Outcome uint8

// The outcomes.
const (
	Waiting  Outcome = iota
	Entered          // the call is now a hold, until Release
	Answered         // Holder says who was inside
	Withdrawn
	Refused // the semaphore is in use with another size, which Permits now gives
)

// A Caller is told when its Call has an outcome, and when its hold is lost. It
// must not call the Table from Notify.
type Caller interface{ Notify() }

// A Call is one local wait for a lock, and then the hold. Its caller sets the
// fields up to Caller, and may reuse it once it has ended.
type Call struct {
	Name    string
	Names   []string // LockAll: sorted, each once, and at least one
	Permits int      // Acquire, TryAcquire: the semaphore's size
	Verb    Verb
	Caller  Caller

	Outcome Outcome
	Lost    bool
	Fence   uint64
	Permit  int
	Holder  int // a seat, or tree.None; the root stands for its guests

	// HolderName is the name of that member or guest, once the call is Answered.
	HolderName string

	queued    bool // it is among the waiters of its lock or semaphore
	lock      *lock
	semaphore *semaphore
	set       *set
	turn      int // how many more local calls may have its permit

	since    time.Duration // when it began, and then when it entered
	question uint64

	watched, sawHolder time.Duration // when Watch last asked who is inside, and found somebody

	links[Call]
}

// Calls returns how many calls wait to enter, and how many hold.
func (t *Table) Calls() (waiting, held int) {
	for _, calls := range t.CallsByKind() {
		waiting, held = waiting+calls.Waiting, held+calls.Held
	}
	return waiting, held
}

// CallsByKind is Calls for each kind of hold.
func (t *Table) CallsByKind() [stats.Kinds]stats.Calls { return [stats.Kinds]stats.Calls(t.calls[:]) }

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
	t.begin(c)
	t.advanceSets()
}

func (t *Table) begin(c *Call) {
	c.Outcome, c.Lost, c.Fence, c.Permit, c.Holder, c.since = Waiting, false, 0, 0, tree.None, *t.config.Now
	c.sawHolder = 0
	if c.Verb != Inquire {
		t.calls[c.Verb.Kind()].Waiting++
	}
	switch c.Verb {
	case Lock, Try, part:
		t.beginWrite(c)
	case Read, TryRead:
		t.beginRead(c)
	case Acquire, TryAcquire:
		t.beginAcquire(c)
	case LockAll:
		t.beginSet(c)
	}
	if c.Outcome == Waiting && c.Verb.probes() {
		t.ask(c)
	}
}

func (t *Table) beginWrite(c *Call) {
	l := t.lock(c.Name)
	if t.loop.away {
		t.noteReturn(l)
	}
	c.lock = l
	if l.holder == Self && l.hold == nil && l.sharing == nil && len(l.queue) == 0 && t.Serving() && !t.fences.Exhausted() {
		// What step would do, without the queues: this is most of what Lock costs.
		l.hold, l.turn = c, 0
		t.admit(c, t.fences.Next())
		l.shelve(&t.busy)
		return
	}
	c.queued = true
	l.waiters.push(c)
	if c.Verb == Try {
		l.tries++
		if l.readersInside() { // it must not hold up other readers
			t.turnAway(l)
		}
	}
	t.step(l)
}

// Withdraw ends a call that is still waiting. A REQUEST is not recalled, and
// the seat keeps its place in the queue for a call that may follow.
func (t *Table) Withdraw(c *Call) {
	if c.Verb != Inquire {
		t.config.Counters.Abandoned.Observe(*t.config.Now - c.since)
	}
	t.giveUp(c, Withdrawn)
	t.advanceSets()
}

// giveUp ends a wait that did not enter.
func (t *Table) giveUp(c *Call, outcome Outcome) {
	l, s := c.lock, c.semaphore
	t.conclude(c, outcome)
	switch {
	case l != nil:
		if l.sharing != nil && t.Serving() {
			t.retract(l)
		} else if l.waiters.len == 0 && !l.asked {
			l.dequeue(Self)
		}
		t.step(l)
	case s != nil:
		s.trim()
		t.stepSemaphore(s)
	case c.Verb == LockAll:
		t.endSet(c)
	}
}

// Release ends a hold, lost or not.
func (t *Table) Release(c *Call) {
	t.release(c)
	t.advanceSets()
}

func (t *Table) release(c *Call) {
	if !c.Lost {
		t.calls[c.Verb.Kind()].Held--
	}
	if c.Verb == LockAll {
		t.endSet(c)
		return
	}
	t.holds.remove(c)
	switch c.Verb {
	case Read, TryRead:
		t.releaseRead(c)
	case Acquire, TryAcquire:
		t.releasePermit(c)
	default:
		t.releaseWrite(c)
	}
}

func (t *Table) releaseWrite(c *Call) {
	l := c.lock
	c.lock, l.hold = nil, nil
	if !c.Lost {
		t.sawHolder(l)
		if l.turn > 0 && l.waiters.len > 0 && !t.fences.Exhausted() {
			t.enter(l)
		}
	}
	leaves := len(l.queue) > 0 && l.waiters.len == 0
	t.step(l)
	if leaves {
		t.noteExit(c.Name)
	}
}

// enter admits the longest waiting call to the critical section.
func (t *Table) enter(l *lock) {
	l.hold = l.waiters.first
	l.turn--
	t.admit(l.hold, t.fences.Next())
	if l.tries > 0 {
		t.turnAway(l)
	}
}

// turnAway tells the local tries that this seat is inside.
func (t *Table) turnAway(l *lock) {
	for c := l.waiters.first; l.tries > 0; {
		next := c.next
		if c.Verb == Try {
			c.Holder, c.HolderName = t.seat, t.name()
			t.conclude(c, Answered)
		}
		c = next
	}
}

// admit turns a waiting call of any kind into a hold.
func (t *Table) admit(c *Call, fence uint64) {
	kind, counters := c.Verb.Kind(), t.config.Counters
	t.calls[kind].Held++
	if c.Verb != part {
		counters.Entries++
		counters.EntriesByKind[kind]++
		counters.Wait.Observe(*t.config.Now - c.since)
	}
	c.Fence = fence
	t.conclude(c, Entered)
	c.since = *t.config.Now
	if c.Verb != LockAll { // its parts stand for it
		t.holds.push(c)
	}
}

// conclude ends a call's wait.
func (t *Table) conclude(c *Call, outcome Outcome) {
	if c.queued {
		t.leaveWaiters(c, outcome)
	}
	if c.Verb != Inquire {
		t.calls[c.Verb.Kind()].Waiting--
	}
	if outcome != Entered {
		c.lock, c.semaphore = nil, nil
	}
	if c.question != 0 {
		delete(t.questions, c.question)
		c.question = 0
	}
	c.Outcome = outcome
	if outcome != Withdrawn {
		c.Caller.Notify()
	}
}

// leaveWaiters passes what Watch knows on to the call that is now the oldest.
func (t *Table) leaveWaiters(c *Call, outcome Outcome) {
	c.queued = false
	if outcome == Entered {
		c.sawHolder = *t.config.Now
	}
	var heir *Call
	switch c.Verb {
	case Try:
		c.lock.tries--
		fallthrough
	case Lock, part:
		c.lock.waiters.remove(c)
		heir = c.lock.oldestWaiter()
	case Read, TryRead:
		c.lock.sharing.waiters.remove(c)
		heir = c.lock.oldestWaiter()
	default:
		c.semaphore.waiters.remove(c)
		heir = c.semaphore.waiters.first
	}
	if heir != nil {
		heir.sawHolder = max(heir.sawHolder, c.sawHolder)
	}
}

// lose ends a hold before its Release.
func (t *Table) lose(c *Call) {
	if c.Lost {
		return
	}
	c.Lost = true
	switch c.Verb {
	case Read, TryRead:
		c.lock.sharing.inside--
		c.lock.sharing.lost++
	case Acquire, TryAcquire:
		c.semaphore.lost++
	case part:
		c.set.lost = true
	}
	t.calls[c.Verb.Kind()].Held--
	if c.Verb != part {
		t.config.Counters.Lost++
	}
	c.Caller.Notify()
}
