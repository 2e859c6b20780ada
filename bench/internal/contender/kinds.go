package contender

import (
	"context"
	"errors"
	"math/rand/v2"

	"github.com/raymond/raymond/bench/internal/locks"
)

// A Kind is what a Load holds. The zero Kind is one lock, exclusively.
type Kind struct {
	Shared     bool // a lock for reading,
	WriteEvery int  // but for writing at random one time in so many, unless that is 0
	Permits    int  // or one permit of a semaphore of that size
	Together   int  // or so many locks in one call
}

// A taker waits for a hold, and returns the judge's slot for it.
type taker func(context.Context) (slot int, shared bool, err error)

func newTaker(kind Kind, session locks.Session, pick picker) (taker, error) {
	lock := func(ctx context.Context) (int, bool, error) {
		key, slot := pick()
		return slot, false, session.Lock(ctx, key)
	}
	sharer, canShare := session.(locks.Sharer)
	multiple, canMultiply := session.(locks.Multiple)
	switch {
	case kind == Kind{}:
		return lock, nil
	case kind.Shared && canShare:
		return func(ctx context.Context) (int, bool, error) {
			if kind.WriteEvery > 0 && rand.IntN(kind.WriteEvery) == 0 {
				return lock(ctx)
			}
			key, slot := pick()
			return slot, true, sharer.RLock(ctx, key)
		}, nil
	case kind.Permits > 0 && canMultiply:
		return func(ctx context.Context) (int, bool, error) {
			key, _ := pick()
			permit, err := multiple.Acquire(ctx, key, kind.Permits)
			return permit, false, err
		}, nil
	case kind.Together > 0 && canMultiply:
		return func(ctx context.Context) (slot int, _ bool, _ error) {
			names := make([]string, kind.Together)
			for i := range names {
				var key locks.Key
				key, slot = pick()
				names[i] = key.Name
			}
			return slot, false, multiple.LockAll(ctx, names)
		}, nil
	}
	return nil, errors.New("this lock has no such kind of hold")
}
