package explain

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/stats"
)

const (
	lostHold = "a lost hold on this node has not been unlocked"
	starting = "the node is starting"
	noFence  = "no fence has been reserved yet"
)

// Obstacle says what a waiting call of any kind waits for.
func (n *Node) Obstacle(c *calls.Call) string {
	if n.ShortLease && c.Verb != calls.Inquire {
		return enumerate(append([]string{"this member was idle, and the voters have yet to lengthen its lease"}, n.hindrances()...), "; ")
	}
	switch c.Verb.Kind() {
	case stats.Set:
		return fmt.Sprintf("lock %q is next: %s", c.Awaited(), n.LockObstacle(c.Awaited()))
	case stats.Semaphore:
		return n.permitObstacle(c.Name)
	}
	return n.LockObstacle(c.Name)
}

// LockObstacle says what a call on the named lock waits for.
func (n *Node) LockObstacle(name string) string {
	state, problems := n.Table.State(name), n.hindrances()
	writerWaits := len(state.Queue) > 0 || state.Recalled
	switch {
	case state.Lost:
		return lostHold
	case state.Using:
		return "another goroutine of this node holds the lock"
	case len(problems) > 0:
		return enumerate(problems, "; ")
	case !n.Table.Serving():
		return starting
	case writerWaits && state.Readers > 0:
		return "readers on this node hold the lock, and a writer waits for them"
	case writerWaits && len(state.Lent) > 0:
		return "readers on other nodes hold the lock, and a writer waits for them"
	case state.Holder == token.Self:
		return noFence
	}
	where := "the token is at or beyond " + display(n.Neighbour(state.Holder))
	return enumerate(append([]string{where}, n.diskProblems()...), "; ")
}

func (n *Node) permitObstacle(name string) string {
	state, problems := n.Table.Semaphore(name), n.hindrances()
	switch {
	case len(problems) > 0:
		return enumerate(problems, "; ")
	case !n.Table.Serving():
		return starting
	case state.Lost > 0:
		return lostHold + ", and no other permit has come free"
	}
	return fmt.Sprintf("no permit has come free; this node holds %d of the %d", state.Held, state.Size)
}

// StallObstacle says what the oldest call of a stall waits for.
func (n *Node) StallObstacle(stall query.Stall) string {
	if stall.Semaphore {
		return n.permitObstacle(stall.Lock)
	}
	return n.LockObstacle(stall.Lock)
}

// stalls describes the calls that have waited long with no holder in sight, if they still do.
func (n *Node) stalls() []string {
	stall := n.Stall
	if stall.Calls > 1 && !stall.Semaphore && n.Table.State(stall.Lock).Waiters == 0 { // the others may still wait
		stall = n.Table.Stall(n.Tree.Failover())
	}
	waiters := n.Table.State(stall.Lock).Waiters
	if stall.Semaphore {
		waiters = n.Table.Semaphore(stall.Lock).Waiters
	}
	var what string
	switch waited := (n.Process.Now - stall.Since).Round(time.Second); {
	case stall.Calls == 0 || waiters == 0:
		return nil
	case stall.Semaphore:
		what = fmt.Sprintf("a call has waited %v for semaphore %.80q, whose permits are not known to be held", waited, stall.Lock)
	case stall.Calls == 1:
		what = fmt.Sprintf("a call has waited %v for lock %.80q, which nobody is known to hold", waited, stall.Lock)
	default:
		what = fmt.Sprintf("%d calls have waited up to %v for locks that nobody is known to hold, such as %.80q", stall.Calls, waited, stall.Lock)
	}
	return []string{what + ": " + n.StallObstacle(stall)}
}
