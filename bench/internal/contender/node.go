package contender

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/locks"
)

// NameBytes is the length of the names that Visit and Hold lock.
const NameBytes = 16

// bulkGoroutines keeps enough requests in flight to hide the round trips.
const bulkGoroutines = 64

type unlocker interface{ Unlock() error }

// Visit locks and unlocks count names once each. Like every call in this file
// it is for raymond contenders only.
func (p *Process) Visit(ctx context.Context, count int) error {
	_, err := call[nothing](ctx, p, "Visit", count)
	return err
}

func (s *service) Visit(count int, _ *nothing) error {
	return s.lockMany(count, func(_ int, held unlocker) error { return held.Unlock() })
}

// Hold locks count names, the same in every process, and keeps them.
func (p *Process) Hold(ctx context.Context, count int) error {
	_, err := call[nothing](ctx, p, "Hold", count)
	return err
}

func (s *service) Hold(count int, _ *nothing) error {
	s.held = make([]unlocker, count)
	return s.lockMany(count, func(i int, held unlocker) error {
		s.held[i] = held
		return nil
	})
}

// Release undoes Hold. It fails if a hold had been lost.
func (p *Process) Release(ctx context.Context) error {
	_, err := call[nothing](ctx, p, "Release", nothing{})
	return err
}

func (s *service) Release(nothing, *nothing) error {
	for _, held := range s.held {
		if err := held.Unlock(); err != nil {
			return err
		}
	}
	s.held = nil
	return nil
}

// LockUnused locks and unlocks a name that nobody has used before.
func (p *Process) LockUnused(ctx context.Context) error {
	_, err := call[nothing](ctx, p, "LockUnused", nothing{})
	return err
}

func (s *service) LockUnused(nothing, *nothing) error { return s.lockOnce(rand.Text()) }

// LockNumber locks and unlocks one of the names of Hold, which count from 1.
func (p *Process) LockNumber(ctx context.Context, number int) error {
	_, err := call[nothing](ctx, p, "LockNumber", number)
	return err
}

func (s *service) LockNumber(number int, _ *nothing) error { return s.lockOnce(numbered(number)) }

func numbered(number int) string { return fmt.Sprintf("%0*d", NameBytes, number) }

func (s *service) lockOnce(name string) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	mutex := node.NewMutex(name)
	if err := mutex.Lock(context.Background()); err != nil {
		return err
	}
	return mutex.Unlock()
}

// Reshape changes the running cluster to a tree with the given fanout.
func (p *Process) Reshape(ctx context.Context, fanout int) error {
	_, err := call[nothing](ctx, p, "Reshape", fanout)
	return err
}

func (s *service) Reshape(fanout int, _ *nothing) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	return node.Reshape(context.Background(), fanout)
}

// Leave closes the node cleanly. The process stays.
func (p *Process) Leave(ctx context.Context) error {
	_, err := call[nothing](ctx, p, "Leave", nothing{})
	return err
}

func (s *service) Leave(nothing, *nothing) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	return node.Close()
}

// Status has the node list its locks, and returns their number.
func (p *Process) Status(ctx context.Context) (int, error) {
	return call[int](ctx, p, "Status", nothing{})
}

func (s *service) Status(_ nothing, listed *int) error {
	node, err := s.node()
	if err == nil {
		*listed = len(node.Status().Locks)
	}
	return err
}

// Metrics scrapes the node.
func (p *Process) Metrics(ctx context.Context) (locks.Metrics, error) {
	return call[locks.Metrics](ctx, p, "Metrics", nothing{})
}

func (s *service) Metrics(_ nothing, reply *locks.Metrics) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	*reply, err = node.Metrics()
	return err
}

func (s *service) lockMany(count int, then func(i int, held unlocker) error) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	var taken atomic.Int64
	workers, ctx := errgroup.WithContext(context.Background())
	for range min(count, bulkGoroutines) {
		workers.Go(func() error {
			for i := int(taken.Add(1)); i <= count; i = int(taken.Add(1)) {
				mutex := node.NewMutex(numbered(i))
				if err := mutex.Lock(ctx); err != nil {
					return err
				}
				if err := then(i-1, mutex); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return workers.Wait()
}

func (s *service) node() (*locks.Node, error) {
	node, ok := s.client.(*locks.Node)
	if !ok {
		return nil, errors.New("not a raymond node")
	}
	return node, nil
}
