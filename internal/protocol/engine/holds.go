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
	case e.firstReleaseOn(state.Source) != "":
		return e.firstReleaseOn(state.Source)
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
	case state.WaitingReaders > 0:
		return e.firstReleaseOn(state.Holder)
	}
	return ""
}

// firstReleaseOn names the members that may keep a share or a permit from coming by
// an edge of this member's seat. With failover that is the voters' business.
func (e *epoch) firstReleaseOn(edge int) string {
	if edge == token.Self || e.tenant != nil {
		return ""
	}
	var members []int
	for member, p := range e.roster.peers {
		if p.firstRelease {
			members = append(members, member)
		}
	}
	if len(members) == 0 {
		return ""
	}
	return "no share or permit can pass a member that runs the first release of raymond: upgrade " + e.list(members)
}

func (e *epoch) hushProblems() (found []string) {
	for _, s := range e.seats {
		for _, edge := range s.table.Hushed() {
			found = append(found, s.peerName(edge)+" runs the first release, and cannot serve until the shares and permits that passed through its seat are released")
		}
	}
	return found
}

func (s *seat) peerName(edge int) string {
	member, _ := s.edges[edge].Peer()
	return display(s.epoch.tree.Name(member))
}
