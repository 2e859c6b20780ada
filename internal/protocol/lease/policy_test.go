package lease

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// process is the host of a claimant whose voters the test plays.
type process struct {
	renewal  wire.Renewal
	occupied []int
	drawn    uint64
}

func (p *process) SendRenewal(_ int, r *wire.Renewal) { p.renewal = *r }
func (p *process) Occupy(seat int, _ uint64)          { p.occupied = append(p.occupied, seat) }
func (p *process) Vacate(int) bool                    { return false }
func (p *process) Idle() bool                         { return false }
func (p *process) HoldOpen() bool                     { return false }
func (p *process) Recovering(int) bool                { return false }
func (p *process) Admitted() bool                     { return true }
func (p *process) Wall() uint64                       { return 0 }
func (p *process) Random() uint64                     { p.drawn++; return p.drawn }

// A stand-in that left for a word that had not kept it out would come and go without end.
func TestAStandInKeepsASeatThatOnlyASilentVoterSeesWanted(t *testing.T) {
	want := []int{0, 1}
	for _, wanted := range []bool{false, true} {
		cluster, err := tree.New(tree.Spec{Members: []tree.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}}})
		if err != nil {
			t.Fatal(err)
		}
		var p process
		claimant := NewClaimant(cluster, 0, &p, &fence.Counter{}, 0, ShortTerms{})
		const now, silent = time.Second, 1
		claimant.Tick(now)
		for range 10 {
			r := p.renewal
			r.Claims = slices.Clone(r.Claims)
			for voter := range 3 {
				vote := wire.Vote{Attempt: r.Attempt, Sent: r.Sent, Silent: voter == silent, Views: []wire.View{
					{Seat: 0, By: tree.None}, {Seat: 1, By: tree.None, Wanted: wanted && voter == silent}, {Seat: 2, By: 2},
				}}
				if !vote.Silent {
					vote.Grants = r.Claims
				}
				claimant.Receive(now, voter, &vote)
			}
		}
		if !slices.Equal(p.occupied, want) {
			t.Errorf("wanted=%t: occupied the seats %v, want %v", wanted, p.occupied, want)
		}
	}
}

func TestVotesThatComeTooLateBringNoMoreRenewals(t *testing.T) {
	cluster, err := tree.New(tree.Spec{Members: []tree.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}}})
	if err != nil {
		t.Fatal(err)
	}
	var p process
	claimant := NewClaimant(cluster, 0, &p, &fence.Counter{}, 0, ShortTerms{})
	claimant.Tick(time.Second)
	for range 10 {
		r := p.renewal
		vote := wire.Vote{Attempt: r.Attempt, Sent: r.Sent, Grants: slices.Clone(r.Claims), Views: []wire.View{{Seat: 0, By: tree.None}}}
		for voter := range 3 {
			claimant.Receive(time.Second, voter, &vote)
		}
	}
	if len(p.occupied) == 0 {
		t.Fatal("the claimant has no seat")
	}
	claimant.Tick(time.Second + cluster.Beat())
	asked := p.renewal
	late := asked.Sent + cluster.Lease/2
	claimant.Tick(late)
	before := p.renewal.Attempt
	claimant.Receive(late, 1, &wire.Vote{Attempt: asked.Attempt, Sent: asked.Sent})
	if p.renewal.Attempt != before {
		t.Error("a late vote brought a renewal")
	}
}
