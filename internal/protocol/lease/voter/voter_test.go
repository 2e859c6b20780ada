package voter

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	oneLease = tree.DefaultLease
	origin   = 1 << 40
)

// star returns a cluster of three members, of which the first is the root.
func star(t *testing.T) *tree.Tree {
	t.Helper()
	cluster, err := tree.New(tree.Spec{Members: []tree.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}}})
	if err != nil {
		t.Fatal(err)
	}
	return cluster
}

// A process is the host of a voter whose claimants the test plays.
type process struct {
	*Voter
	now   time.Duration
	votes [3]wire.Vote // the latest to each member
}

// newProcess returns a process whose voter has just ended its silence.
func newProcess(t *testing.T) *process {
	p := &process{now: oneLease}
	p.Voter = New(0, star(t), p, fence.NewRecord(0, nil), origin)
	return p
}

func (p *process) SendVote(member int, v *wire.Vote) { p.votes[member] = *v }
func (p *process) SendGuestVote(string, *wire.Vote)  {}
func (p *process) Admitted() bool                    { return true }
func (p *process) Abstains() bool                    { return false }
func (p *process) Wall() uint64                      { return 0 }

// send has the voter answer a Renewal, and reports whether it granted anything.
func (p *process) send(member int, r wire.Renewal) bool {
	p.Receive(p.now, member, &wire.Frame{Process: uint64(member + 1), Renewal: r})
	return len(p.votes[member].Grants) > 0
}

func (p *process) stamp() uint64 { return origin + uint64(p.now) }

func (p *process) claim(member, seat int, id uint64) bool {
	return p.send(member, wire.Renewal{Attempt: 1, Echo: p.stamp(), Claims: []wire.Claim{{Seat: seat, ID: id}}})
}

func (p *process) release(member, seat int, id uint64) {
	p.send(member, wire.Renewal{Attempt: 1, Echo: p.stamp(), Releases: []wire.Claim{{Seat: seat, ID: id}}})
}

func check(t *testing.T, ok bool, complaint string) {
	t.Helper()
	if !ok {
		t.Error(complaint)
	}
}

func TestAVoterThatStartsIsSilentForALease(t *testing.T) {
	p := newProcess(t)
	p.now--
	check(t, !p.claim(1, 1, 7) && p.votes[1].Silent, "it voted within its first lease")
	p.now++
	check(t, p.claim(1, 1, 7), "it refused after its first lease")
}

func TestASeatIsPromisedToOneClaimForAWholeLease(t *testing.T) {
	p := newProcess(t)
	p.claim(1, 1, 7)
	p.now += oneLease - 1
	check(t, !p.claim(0, 1, 8), "a rival got the seat within the lease")
	p.now++
	check(t, p.claim(0, 1, 8), "a rival was refused after the lease")
}

func TestAReleasedClaimIsNotPromisedAgain(t *testing.T) {
	p := newProcess(t)
	p.claim(1, 1, 7)
	p.release(1, 1, 7)
	check(t, !p.claim(1, 1, 7), "a delayed renewal revived the claim")
	check(t, p.claim(0, 1, 8), "the release did not free the seat")
}

func TestARenewalMustEchoARecentStamp(t *testing.T) {
	p := newProcess(t)
	r := wire.Renewal{Echo: p.stamp(), Claims: []wire.Claim{{Seat: 1, ID: 7}}}
	p.now += oneLease
	check(t, p.send(1, r), "it refused the stamp of one lease ago")
	p.now++
	check(t, !p.send(1, r), "it took an older stamp")
}

func TestASealedVoterRenewsForOneLeaseAndThenDrains(t *testing.T) {
	p := newProcess(t)
	p.claim(1, 1, 7)
	p.Retire()
	check(t, !p.claim(2, 2, 8), "a retired voter made a new promise")
	p.Seal(p.now)
	p.now += oneLease - 1
	check(t, p.claim(1, 1, 7), "it did not renew within a lease of the seal")
	p.now++
	check(t, !p.claim(1, 1, 7), "it renewed a lease after the seal")
	_, drained := p.Drained(p.PromisedUntil() - 1)
	check(t, !drained, "it drained while a promise lasted")
	p.now = p.PromisedUntil()
	_, drained = p.Drained(p.now)
	check(t, drained, "it did not drain with its last promise")
	p.send(1, wire.Renewal{Ceiling: 100})
	check(t, p.votes[1].Recorded == 0, "it confirmed a ceiling after it had drained")
}

func TestTheNeighbourOfASeatIsToldOfItsVacancy(t *testing.T) {
	p := newProcess(t)
	p.claim(1, 1, 7)
	p.claim(0, 0, 8)
	p.release(1, 1, 7)
	check(t, p.Wake(p.now) <= p.now, "no news is due")
	p.Tick(p.now)
	news := p.votes[0]
	check(t, news.Attempt == 0 && slices.Contains(news.Views, wire.View{Seat: 1, By: tree.None}), "the root was not told")
	check(t, p.Wake(p.now) > p.now, "news is still due")
}

func TestAnsweringARenewalAllocatesNothing(t *testing.T) {
	p := newProcess(t)
	p.claim(0, 1, 7) // a stand-in, which gets news of each renewal that asks for its seat
	f := &wire.Frame{Process: 2, Renewal: wire.Renewal{Echo: p.stamp(), Wants: true, Claims: []wire.Claim{{Seat: 2, ID: 8}}}}
	allocations := testing.AllocsPerRun(50, func() {
		p.now += p.tree.Beat() / 25
		p.Receive(p.now, 1, f)
		p.Tick(p.now)
	})
	check(t, allocations == 0, "it allocates")
}
