package engine

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/stats"
)

// ObstacleOf is Obstacle for a waiting call of any kind.
func (e *epoch) ObstacleOf(c *token.Call) string {
	switch c.Verb.Kind() {
	case stats.Set:
		return fmt.Sprintf("lock %q is next: %s", c.Awaited(), e.Obstacle(c.Awaited()))
	case stats.Semaphore:
		return e.permitObstacle(e.own.Semaphore(c.Name))
	}
	return e.Obstacle(c.Name)
}

func (e *epoch) stallObstacle(stall token.Stall) string {
	if stall.Semaphore {
		return e.permitObstacle(e.own.Semaphore(stall.Lock))
	}
	return e.Obstacle(stall.Lock)
}

// stalledPermits describes a stall whose oldest call, if it still waits, wants a permit.
func (e *epoch) stalledPermits(stall token.Stall) []string {
	if e.own.Semaphore(stall.Lock).Waiters == 0 {
		return nil
	}
	return []string{fmt.Sprintf("a call has waited %v for semaphore %.80q, whose permits are not known to be held: %s",
		(e.now - stall.Since).Round(time.Second), stall.Lock, e.stallObstacle(stall))}
}

func (e *epoch) permitObstacle(state token.SemaphoreState) string {
	switch problems := e.hindrances(); {
	case state.Lost > 0:
		return "a lost hold on this node has not been unlocked"
	case len(problems) > 0:
		return enumerate(problems, "; ")
	case !e.own.Serving():
		return "the node is starting"
	}
	return fmt.Sprintf("no permit has come free; this node holds %d of the %d", state.Held, state.Size)
}

// readersObstacle returns "" unless readers are part of the reason for a wait.
func (e *epoch) readersObstacle(state token.State) string {
	writers := len(state.Queue) > 0 || state.Recalled
	switch {
	case state.Readers > 0 && writers:
		return "readers on this node hold the lock, and a writer waits for them"
	case len(state.Lent) > 0 && writers:
		return "readers on other nodes hold the lock, and a writer waits for them"
	}
	return ""
}
