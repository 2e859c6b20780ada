package contender

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// An Entry is the beginning of a hold, or the moment at which an observer learnt of it.
// All contenders share a machine, so their wall clocks agree.
type Entry struct {
	Fence uint64
	At    time.Time
}

// Enter locks one of the names of Hold, and keeps it until Release.
func (p *Process) Enter(ctx context.Context, number int) (Entry, error) {
	return call[Entry](ctx, p, "Enter", number)
}

func (s *service) Enter(number int, reply *Entry) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	mutex := node.NewMutex(numbered(number))
	if err := mutex.Lock(context.Background()); err != nil {
		return err
	}
	*reply = Entry{At: time.Now(), Fence: mutex.Fence()}
	s.held = append(s.held, mutex)
	return nil
}

// A sighting is one thing that Observe has yielded.
type sighting struct {
	Entry
	err error
}

// maxSightings is more than an observer sees between two calls of AwaitSighting.
const maxSightings = 64

// Observe has the process observe one of the names of Hold, until it ends.
func (p *Process) Observe(ctx context.Context, number int) error {
	_, err := call[nothing](ctx, p, "Observe", number)
	return err
}

func (s *service) Observe(number int, _ *nothing) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	s.sightings = make(chan sighting, maxSightings)
	go func() {
		for hold, err := range node.NewMutex(numbered(number)).Observe(context.Background()) {
			s.sightings <- sighting{Entry{Fence: hold.Fence, At: time.Now()}, err}
		}
	}()
	return nil
}

// AwaitSighting returns when the observer learnt of the hold that has a fence.
func (p *Process) AwaitSighting(ctx context.Context, fence uint64) (time.Time, error) {
	return call[time.Time](ctx, p, "AwaitSighting", fence)
}

func (s *service) AwaitSighting(fence uint64, at *time.Time) error {
	for {
		if seen := <-s.sightings; seen.err != nil || seen.Fence == fence {
			*at = seen.At
			return seen.err
		}
	}
}

// Watches are calls of Mutex.Watch, dealt out to the first names of Hold.
type Watches struct{ Count, Names int }

// StartWatches returns once each watch has yielded a holder. They last until the process ends.
func (p *Process) StartWatches(ctx context.Context, w Watches) error {
	_, err := call[nothing](ctx, p, "StartWatches", w)
	return err
}

func (s *service) StartWatches(w Watches, _ *nothing) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	var answered sync.WaitGroup
	answered.Add(w.Count)
	for i := range w.Count {
		go func() {
			first := true
			for holder, err := range node.NewMutex(numbered(1 + i%w.Names)).Watch(context.Background()) {
				if !first || holder == "" {
					disturbance := errors.Join(fmt.Errorf("a watch of a quiet lock has yielded %q", holder), err)
					s.disturbance.CompareAndSwap(nil, &disturbance)
				}
				if first {
					first = false
					answered.Done()
				}
			}
		}()
	}
	answered.Wait()
	return nil
}

// CheckWatches fails if a watch has yielded anything but one holder.
func (p *Process) CheckWatches(ctx context.Context) error {
	_, err := call[nothing](ctx, p, "CheckWatches", nothing{})
	return err
}

func (s *service) CheckWatches(nothing, *nothing) error {
	if err := s.disturbance.Load(); err != nil {
		return *err
	}
	return nil
}
