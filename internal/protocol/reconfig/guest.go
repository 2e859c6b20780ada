package reconfig

import (
	"errors"
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A search is a guest's state of looking for its cluster.
type search struct {
	touchedAt time.Duration // when it last heard a majority
	refusal   error         // why it may not join whoever has answered
}

var errNoFailover = errors.New("the cluster has NoFailover, and so takes no guests: without leases, a guest that died would keep its tokens for good")

// seek has a guest ask its seeds until it knows the cluster, and again when it has
// lost it: the members may have moved, or restarted with another definition.
func (k *Keeper) seek() (again time.Duration) {
	if k.record.Current != nil && k.host.Standing().InTouch {
		k.search.touchedAt = k.now
	}
	if k.record.Current == nil || k.isAdrift() {
		k.ask("", true)
		return k.now + seekEvery
	}
	return k.now + guestPoll(k.record.Current)
}

func guestPoll(t *tree.Tree) time.Duration { return min(t.Lease/4, pollEvery) }

func (k *Keeper) isAdrift() bool {
	r := k.record
	return k.isGuest() && k.now >= k.search.touchedAt+r.Current.Lease && !k.host.Standing().InTouch && !k.host.Standing().Serving
}

// mayJoin reports whether a guest goes by a Report.
func (k *Keeper) mayJoin(from string, c *wire.Report) bool {
	if c.Cluster != k.cluster && (k.cluster != "" || k.record.Current != nil) {
		k.turnBack(fmt.Errorf("member %.80q is of the cluster %.80q, not of %.80q", from, c.Cluster, k.cluster))
		return false
	}
	if k.record.Current == nil && c.Current == (wire.DefinitionID{}) {
		k.turnBack(fmt.Errorf("member %.80q answers, but is itself waiting for its cluster to start", from))
	}
	return true
}

// noteOversize tells a guest why an answer has come without the definition.
func (k *Keeper) noteOversize(c *wire.Report) {
	if k.isGuest() && k.record.Current == nil && c.Echo != 0 {
		k.turnBack(fmt.Errorf("the members' names and addresses take more than the %d KiB that a guest can be sent", wire.MaxSpec>>10))
	}
}

func (k *Keeper) turnBack(reason error) {
	if was := k.search.refusal; was == nil || was.Error() != reason.Error() {
		k.search.refusal = reason
		k.revision++
	}
}
