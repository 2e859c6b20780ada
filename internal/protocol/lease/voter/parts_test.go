package voter

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/wire"
)

func TestACensusSeesAGuestWhosePromiseHasEnded(t *testing.T) {
	var ended []uint64
	p := newGuestPromises(star(t), func(process uint64) { ended = append(ended, process) })
	g := p.find(Guest{Process: 5})
	check(t, p.promise(0, g, 7), "the first claim was refused")
	check(t, !p.promise(0, g, 8), "a second claim was promised")
	p.release(time.Second, g, 7)
	check(t, slices.Equal(ended, []uint64{5}) && p.live == 0, "the release did not end the promise")
	check(t, !p.promise(time.Second, g, 7), "the released claim was promised again")

	check(t, len(p.promisedSince(time.Second-1, nil, nil)) == 1, "a census from before the release misses the guest")
	check(t, len(p.promisedSince(time.Second-1, []uint64{6}, nil)) == 0, "a census of another guest counts it")
	check(t, len(p.promisedSince(time.Second, nil, nil)) == 0, "a census from after the release counts it")

	p.lapse(time.Second + lease.CensusMemory(p.tree))
	check(t, len(p.all) == 0 && len(p.byProcess) == 0, "the guest is never forgotten")
}

func TestGuestsBeyondTheLimitWaitForRoom(t *testing.T) {
	p := newGuestPromises(star(t), func(uint64) {})
	for process := range uint64(wire.MaxGuests) {
		p.promise(0, p.find(Guest{Process: process}), 1)
	}
	extra := p.find(Guest{Process: wire.MaxGuests})
	check(t, !p.promise(0, extra, 1), "one guest too many got a promise")
	p.lapse(oneLease)
	check(t, p.promise(oneLease, extra, 1), "promises that had ended left no room")
}

func TestProbationDoublesFromTheThirdFailure(t *testing.T) {
	cluster := star(t)
	var f failures
	for i, want := range []time.Duration{0, 0, oneLease, 2 * oneLease, 4 * oneLease, 8 * oneLease, 8 * oneLease} {
		f.add(cluster, oneLease, false)
		f.seatPromised(0, cluster, false)
		if got := f.wait(0, cluster); got != want {
			t.Errorf("failure %d: the member waits %v", i+1, got)
		}
	}
	f.add(cluster, clearedAfter*oneLease+1, false)
	check(t, f.wait(0, cluster) == 0, "a long time in its seat did not clear the record")
}

func TestAStandInGetsAHeadStart(t *testing.T) {
	cluster := star(t)
	var f failures
	f.add(cluster, oneLease, true)
	check(t, f.wait(0, cluster) > 0, "a member with a new neighbour does not wait for a stand-in")
	f.seatPromised(0, cluster, true)
	check(t, f.wait(0, cluster) == 0, "after a first failure it waits although the stand-in has come")
	f.add(cluster, oneLease, false)
	f.seatPromised(0, cluster, true)
	check(t, f.wait(0, cluster) == oneLease/3, "after a second the stand-in does not keep the seat for a third of a lease")
}

func TestNewsGoesOnceToEachThatIsStillOwedIt(t *testing.T) {
	var a addressees[int]
	for _, member := range []int{3, 1, 3, 2} {
		a.add(member)
	}
	a.remove(1)
	a.remove(2)
	a.add(2)
	var sent []int
	for range 2 {
		a.flush(func(member int) { sent = append(sent, member) })
	}
	if !slices.Equal(sent, []int{3, 2}) {
		t.Errorf("sent to %v, want [3 2]", sent)
	}
}
