package charter

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// start is the state of finding out which definition is in force.
//
// A member with a generation above 0 and nothing stored cannot tell a cold start
// from a change in which it is new. It starts that generation only if all its
// voters are in the same doubt: a change keeps so many of the old voters that the
// old definition then has no majority.
type start struct {
	answers map[string]answer // of the file's members
	forced  bool
	shelved Record // what was stored, while forced

	touchedAt time.Duration // when a guest last heard a majority
	refusal   error         // why a guest may not join whoever has answered
}

type answer struct {
	current, wish wire.Edition
	runs          bool // a definition that must not be started over
	until         time.Duration
}

var errNoFailover = errors.New("the cluster has NoFailover, and so takes no guests: without leases, a guest that died would keep its tokens for good")

func (k *Keeper) askAround() {
	for _, seat := range k.file.Seats {
		if seat.Name != k.name {
			k.ask(seat.Name, false)
		}
	}
}

func (k *Keeper) noteAnswer(from string, c *wire.Charter) {
	age := k.origin + uint64(k.now) - c.Echo
	if k.file.Index(from) == tree.None || from == k.name || age > uint64(k.now) { // it answers no question of this run
		return
	}
	if k.start.answers == nil {
		k.start.answers = make(map[string]answer)
	}
	runs := c.Serving || c.Proven && !k.start.forced
	k.start.answers[from] = answer{current: c.Current, wish: c.Wish, runs: runs, until: k.now - time.Duration(age) + k.file.Lease/2}
}

// mayStartFrom reports whether a member that knows no definition may take a peer's.
func (k *Keeper) mayStartFrom(from string, c *wire.Charter) bool {
	switch file := wire.EditionOf(k.file); {
	case c.Current.Generation > file.Generation || c.Current == file:
		return true
	case c.Current.Generation == file.Generation:
		return false
	case k.start.forced:
		return c.Serving
	}
	// Somebody who was removed long ago, or has only a stale file, must not take a
	// cold start back in time.
	return c.Proven && k.file.Index(from) != tree.None
}

// Inherit takes the definition of a member of the first release, which sends no Charter.
// It reports whether it did.
func (k *Keeper) Inherit(now time.Duration, from string, d tree.Definition, digest uint64) bool {
	if k.record.Current != nil || k.isGuest() || k.file.Index(from) == tree.None || d.Cluster != k.cluster || d.NoFailover {
		return false
	}
	t, err := k.file.Rebuild(d)
	if err != nil || t.Digest() != digest {
		return false
	}
	k.now = now
	k.establish(t, 0)
	return true
}

// awaited returns the file's voters that are not known to be starting with it.
func (k *Keeper) awaited() (names []string) {
	for _, voter := range k.file.Voters() {
		name := k.file.Name(voter)
		a := k.start.answers[name]
		if waits := k.now < a.until && a.current == (wire.Edition{}) && a.wish == wire.EditionOf(k.file); !waits && name != k.name {
			names = append(names, name)
		}
	}
	return names
}

func (k *Keeper) tryColdStart() {
	if k.isGuest() || !k.start.forced && len(k.awaited()) > 0 {
		return
	}
	// A member that has yet to answer may be serving an older definition. Waiting for
	// it costs nothing, since voters are silent for a lease.
	if unheard := k.file.Len() - 1 - len(k.start.answers); unheard > 0 && k.now < k.file.Lease {
		return
	}
	for _, a := range k.start.answers {
		if a.runs && k.now < a.until {
			return
		}
	}
	if k.start.forced {
		k.host.Log(slog.LevelWarn, "starting a generation by force", slog.Uint64("generation", k.file.Generation))
	}
	k.establish(k.file, k.start.shelved.Floor)
	k.tellAll(nil, k.file, k.file)
}

// seek has a guest ask its seeds until it knows the cluster, and again when it has
// lost it: the members may have moved, or restarted with another definition.
func (k *Keeper) seek() (again time.Duration) {
	if k.record.Current != nil && k.host.Standing().InTouch {
		k.start.touchedAt = k.now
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
	return k.isGuest() && k.now >= k.start.touchedAt+r.Current.Lease && !k.host.Standing().InTouch && !k.host.Standing().Serving
}

// Hurry repeats a starting process's question to a peer that has a fresh connection.
func (k *Keeper) Hurry(peer string) {
	if k.record.Current == nil {
		k.ask(peer, k.isGuest())
	}
}

// mayJoin reports whether a guest goes by a Charter.
func (k *Keeper) mayJoin(from string, c *wire.Charter) bool {
	if c.Cluster != k.cluster && (k.cluster != "" || k.record.Current != nil) {
		k.turnBack(fmt.Errorf("member %.80q is of the cluster %.80q, not of %.80q", from, c.Cluster, k.cluster))
		return false
	}
	if k.record.Current == nil && c.Current == (wire.Edition{}) {
		k.turnBack(fmt.Errorf("member %.80q answers, but is itself waiting for its cluster to start", from))
	}
	return true
}

// noteOversize tells a guest why an answer has come without the definition.
func (k *Keeper) noteOversize(c *wire.Charter) {
	if k.isGuest() && k.record.Current == nil && c.Echo != 0 {
		k.turnBack(fmt.Errorf("the members' names and addresses take more than the %d KiB that a guest can be sent", wire.MaxSpec>>10))
	}
}

func (k *Keeper) turnBack(reason error) {
	if was := k.start.refusal; was == nil || was.Error() != reason.Error() {
		k.start.refusal = reason
		k.revision++
	}
}
