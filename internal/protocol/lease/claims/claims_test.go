package claims_test

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease/claims"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	ms       = time.Millisecond
	reliance = 2400 * ms // of the default lease of 3s
)

var claim = wire.Claim{Seat: 1, ID: 7}

// A process has made one claim, in a cluster of three voters.
type process struct {
	*claims.Set
	attempt  uint64
	occupied bool
	holdOpen bool
}

func newProcess(t *testing.T) *process {
	t.Helper()
	cluster, err := tree.New(tree.Spec{Members: []tree.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}}})
	if err != nil {
		t.Fatal(err)
	}
	p := new(process)
	p.Set = claims.New(cluster, p)
	p.Add(0, claim.Seat, claim.ID)
	return p
}

func (p *process) Occupy(int, uint64) { p.occupied = true }

func (p *process) Vacate(int) bool {
	p.occupied = false
	return p.holdOpen
}

func (p *process) renew(now time.Duration) wire.Renewal {
	p.attempt++
	r := wire.Renewal{Attempt: p.attempt, Sent: now}
	p.Fill(now, &r)
	return r
}

func (p *process) grant(now time.Duration, r wire.Renewal, voters ...int) {
	for _, voter := range voters {
		p.Receive(now, voter, &wire.Vote{Attempt: r.Attempt, Sent: r.Sent, Grants: r.Claims}, true)
	}
}

func (p *process) wantDeadline(t *testing.T, want time.Duration) {
	t.Helper()
	if got := p.Deadline(claim.Seat); got != want || p.occupied != (want != 0) {
		t.Fatalf("the deadline is %v and occupied is %t; want the deadline %v", got, p.occupied, want)
	}
}

func all(claims.Claim) bool { return true }

func TestTheDeadlineIsThatOfAMajorityCountedFromTheQuestion(t *testing.T) {
	p := newProcess(t)
	p.grant(900*ms, p.renew(100*ms), 0)
	p.wantDeadline(t, 0)
	second := p.renew(1000 * ms)
	p.grant(1900*ms, second, 1)
	p.wantDeadline(t, 100*ms+reliance)
	if got := p.Expiry(); got != 100*ms+reliance {
		t.Errorf("Expiry is %v, which is not the deadline", got)
	}
	p.grant(1900*ms, second, 2)
	p.wantDeadline(t, 1000*ms+reliance)
	if got := p.Of(claim.Seat).PromisedBy(100*ms + reliance); got != 0b110 {
		t.Errorf("promised by %03b after the first promise has run out", got)
	}
}

func TestPromisesThatHaveRunOutWinNoSeat(t *testing.T) {
	p := newProcess(t)
	p.grant(reliance, p.renew(0), 0, 1, 2)
	p.wantDeadline(t, 0)
}

func TestAnExpiredClaimNeverRevives(t *testing.T) {
	p := newProcess(t)
	p.grant(0, p.renew(0), 0, 1)
	late := p.renew(time.Second)
	p.Expire(reliance - 1)
	p.wantDeadline(t, reliance)
	p.Expire(reliance)
	p.grant(reliance, late, 0, 1, 2)
	p.wantDeadline(t, 0)
}

func TestAFrozenDeadlineStays(t *testing.T) {
	p := newProcess(t)
	p.grant(0, p.renew(0), 0, 1)
	p.Freeze(true)
	p.grant(time.Second, p.renew(time.Second), 0, 1)
	p.wantDeadline(t, reliance)
}

func TestOnlyTheLatestAnswerToAClaimRefusesIt(t *testing.T) {
	p := newProcess(t)
	before := p.renew(0)
	p.Add(0, 2, 8)
	after := p.renew(0)
	p.Receive(0, 0, &wire.Vote{Attempt: before.Attempt}, true)
	p.Receive(0, 1, &wire.Vote{Attempt: after.Attempt}, false)
	p.Receive(0, 2, &wire.Vote{Attempt: after.Attempt}, true)
	if got := p.Of(2).Refused; got != 0b100 {
		t.Errorf("refused by %03b, want 100", got)
	}
}

func TestAReleaseIsRepeatedForALease(t *testing.T) {
	p := newProcess(t)
	p.grant(0, p.renew(0), 0, 1)
	p.Drop(time.Second, all)
	if got := p.DueAt(); got != time.Second {
		t.Errorf("the release is due at %v, and not at once", got)
	}
	if r := p.renew(4 * time.Second); len(r.Claims) > 0 || !slices.Equal(r.Releases, []wire.Claim{claim}) {
		t.Errorf("a lease later the renewal is %+v", r)
	}
	if r := p.renew(4*time.Second + 1); len(r.Releases) > 0 {
		t.Error("the release is still repeated")
	}
}

func TestAnOpenHoldPutsOffTheRelease(t *testing.T) {
	p := newProcess(t)
	p.grant(0, p.renew(0), 0, 1)
	p.holdOpen = true
	p.Drop(time.Second, all)
	if r := p.renew(time.Second); len(r.Releases) > 0 || p.DueAt() != tree.DefaultLease {
		t.Errorf("released %v, and due at %v; want nothing until the lease has run out", r.Releases, p.DueAt())
	}
	p.Unlocked(2 * time.Second)
	if p.DueAt() != 2*time.Second || len(p.renew(2*time.Second).Releases) != 1 {
		t.Error("the release still waits after the hold has ended")
	}
}

func TestAnotherMembersReleaseIsRepeatedOnce(t *testing.T) {
	p := newProcess(t)
	member, guest := wire.Claim{Seat: 2, ID: 8}, wire.Claim{Seat: 3, ID: 9}
	for voter := range 2 {
		p.Receive(0, voter, &wire.Vote{Freed: []wire.Claim{member, guest}}, true)
	}
	if r := p.renew(0); !slices.Equal(r.Releases, []wire.Claim{member}) {
		t.Errorf("the renewal releases %v, want only %v", r.Releases, member)
	}
}
