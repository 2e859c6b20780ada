package token

import "github.com/raymond/raymond/internal/stats"

// A Verb is what a Call wants.
type Verb uint8

// The verbs.
const (
	Lock       Verb = iota // enter, however long it takes
	Try                    // enter, unless the lock is found in use
	Inquire                // learn who is inside
	Read                   // enter beside other readers
	TryRead                // the same, unless a writer holds or waits
	Acquire                // take a permit of a semaphore
	TryAcquire             // the same, unless none is found free
	LockAll                // enter all of Names
	part                   // enter one name of a LockAll
)

// Kind returns the kind of hold that a verb asks for.
func (v Verb) Kind() stats.Kind {
	switch v {
	case Read, TryRead:
		return stats.Shared
	case Acquire, TryAcquire:
		return stats.Semaphore
	case LockAll:
		return stats.Set
	case part:
		return stats.Kinds // counted apart, and never reported
	}
	return stats.Exclusive
}

func (v Verb) probes() bool { return v == Try || v == Inquire || v == TryRead || v == TryAcquire }
