package lease_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// soleMember is the host of a claimant whose only voter the test plays.
type soleMember struct{ sent wire.Renewal }

func (m *soleMember) SendRenewal(_ int, r *wire.Renewal) { m.sent = *r }
func (*soleMember) Occupy(int, uint64)                   {}
func (*soleMember) Vacate(int) bool                      { return false }
func (*soleMember) Idle() bool                           { return false }
func (*soleMember) HoldOpen() bool                       { return false }
func (*soleMember) Recovering(int) bool                  { return false }
func (*soleMember) Admitted() bool                       { return true }
func (*soleMember) Wall() uint64                         { return 0 }
func (*soleMember) Random() uint64                       { return 7 }

func TestAClaimantReliesOnTheShorterOfItsLeaseAndTheLatestAgreed(t *testing.T) {
	withLease := func(length time.Duration) *tree.Tree {
		built, err := tree.New(tree.Spec{Lease: length, Members: []tree.Member{{Name: "a"}}})
		if err != nil {
			t.Fatal(err)
		}
		return built
	}
	const own, short, long = 3 * time.Second, 400 * time.Millisecond, time.Minute
	for _, tc := range []struct {
		agreed []time.Duration // each loses to the next
		want   time.Duration
	}{
		{[]time.Duration{short}, short},
		{[]time.Duration{long}, own},
		{[]time.Duration{short, time.Second}, time.Second},
		{[]time.Duration{short, own}, own},
		{[]time.Duration{short, long}, own},
	} {
		m := new(soleMember)
		c := lease.NewClaimant(withLease(own), 0, m, new(fence.Counter), 0, lease.ShortTerms{})
		for _, length := range tc.agreed {
			c.Shorten(withLease(length))
		}
		c.Tick(0)
		c.Receive(0, 0, &wire.Vote{Attempt: m.sent.Attempt, Views: []wire.View{{By: tree.None}}})
		c.Receive(0, 0, &wire.Vote{Attempt: m.sent.Attempt, Views: []wire.View{{By: 0}}, Grants: m.sent.Claims})
		if want := withLease(tc.want); c.Deadline(0) != lease.Reliance(want) || c.Wake() != want.Beat() {
			t.Errorf("after %v it relies for %v and renews after %v, unlike with a lease of %v", tc.agreed, c.Deadline(0), c.Wake(), tc.want)
		}
	}
}
