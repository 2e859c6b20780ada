package system

import (
	"maps"
	"slices"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
)

// keepers are nodes with long holds of every kind. Each writes one lock, reads
// another and has all the permits of a semaphore, under names of its own.
type keepers struct {
	c     *cluster
	holds map[string][]request // by node
}

// keep returns once each of the nodes has its holds.
func (c *cluster) keep(names ...string) keepers {
	c.t.Helper()
	k := keepers{c: c, holds: map[string][]request{}}
	for _, name := range names {
		k.add(name)
	}
	return k
}

func (k keepers) add(name string) {
	k.c.t.Helper()
	p := k.c.member(name)
	holds := []request{p.ask("written by " + name), p.askToRead("read by " + name)}
	for range member.Permits {
		holds = append(holds, p.askForPermit("taken by "+name))
	}
	for _, r := range holds {
		r.awaitEntry()
	}
	k.holds[name] = holds
}

// queueBehind has a rival make one call that each kind of a keeper's holds must
// keep out. It returns once they have all reached the rival's node.
func (k keepers) queueBehind(name, rival string) []request {
	k.c.t.Helper()
	p := k.c.member(rival)
	calls := []request{p.ask("written by " + name), p.ask("read by " + name), p.askForPermit("taken by " + name)}
	await(k.c.t, rival+" to wait behind "+name, func() bool {
		status := p.status()
		return !slices.ContainsFunc(calls, func(r request) bool { return !r.entered() && !isAwaited(status, r.lock) })
	})
	return calls
}

func isAwaited(status raymond.Status, name string) bool {
	return slices.ContainsFunc(status.Locks, func(l raymond.LockStatus) bool { return l.Name == name && l.Waiters > 0 }) ||
		slices.ContainsFunc(status.Semaphores, func(s raymond.SemaphoreStatus) bool { return s.Name == name && s.Waiters > 0 })
}

// challenge requires the holds of all other keepers to keep a rival out, for as long
// as the nodes take to get through their load once more.
func (k keepers) challenge(rival string, nodes []string) {
	k.c.t.Helper()
	var calls []request
	for _, name := range without(k.names(), rival) {
		calls = append(calls, k.queueBehind(name, rival)...)
	}
	k.c.awaitProgress(nodes...)
	for _, r := range calls {
		if r.entered() {
			k.c.t.Fatalf("%s got what is still %s", rival, r.lock)
		}
		r.abandon()
	}
	await(k.c.t, rival+" to give up its calls", func() bool {
		status := k.c.member(rival).status()
		return !slices.ContainsFunc(calls, func(r request) bool { return isAwaited(status, r.lock) })
	})
}

// handOver requires a keeper's holds to have lasted, and then to pass to a rival.
func (k keepers) handOver(name, rival string) {
	k.c.t.Helper()
	calls := k.queueBehind(name, rival)
	for _, r := range k.holds[name] {
		r.unlock()
	}
	delete(k.holds, name)
	for _, r := range calls {
		r.awaitEntry()
		r.unlock()
	}
}

func (k keepers) handOverAll() {
	k.c.t.Helper()
	for _, name := range k.names() {
		k.handOver(name, k.c.except(name)[0])
	}
}

func (k keepers) names() []string { return slices.Sorted(maps.Keys(k.holds)) }
