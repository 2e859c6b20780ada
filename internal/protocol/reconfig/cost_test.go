package reconfig

import (
	"fmt"
	"iter"
	"log/slog"
	"testing"

	"github.com/raymond/raymond/internal/protocol/reconfig/start"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// origin is the stamp of a question that a deafHost asks at time 0.
const origin = 1

// A deafHost is a process without a disk, whose frames go nowhere.
type deafHost struct{}

func (deafHost) SendReport(string, *wire.Report)      {}
func (deafHost) SendBallot(string, *wire.Ballot)      {}
func (deafHost) StoreRecord(Record)                   {}
func (deafHost) StoreVoter(VoterState)                {}
func (deafHost) Ceiling() uint64                      { return 0 }
func (deafHost) State() HostState                     { return HostState{} }
func (deafHost) Retire()                              {}
func (deafHost) StopRenewing()                        {}
func (deafHost) Drained() (uint64, bool)              { return 0, false }
func (deafHost) Guests() iter.Seq[string]             { return func(func(string) bool) {} }
func (deafHost) Random() uint64                       { return origin }
func (deafHost) Log(slog.Level, string, ...slog.Attr) {}

func sized(t testing.TB, generation uint64, members int) *tree.Tree {
	spec := tree.Spec{Generation: generation}
	for i := range members {
		spec.Members = append(spec.Members, tree.Member{Name: fmt.Sprint("n", i), Voter: i < 3})
	}
	built, err := tree.New(spec)
	if err != nil {
		t.Fatal(err)
	}
	return built
}

// Each beat of a cold start brings a voter a question and an answer from every member, so
// the cost of one must not grow with their number.
func BenchmarkAQuestionInAColdStart(b *testing.B) {
	for _, members := range []int{32, tree.MaxMembers} {
		b.Run(fmt.Sprint(members), func(b *testing.B) {
			file := sized(b, 1, members)
			p, id := New(Config{Name: "n0", File: file}, deafHost{}), wire.IDOf(file)
			for _, seat := range file.Seats[1:] {
				p.ReceiveReport(0, seat.Name, false, &wire.Report{Cluster: file.Cluster, Echo: origin, File: id, Backs: []wire.DefinitionID{id}})
			}
			for b.Loop() {
				p.ReceiveReport(0, "n9", false, &wire.Report{Cluster: file.Cluster, Ask: true, File: id})
				p.Tick(0)
			}
		})
	}
}

// During a change, a voter reminds each guest with each vote.
func BenchmarkRemindingAGuest(b *testing.B) {
	for _, members := range []int{32, tree.MaxMembers} {
		b.Run(fmt.Sprint(members), func(b *testing.B) {
			file := sized(b, 2, members)
			p := New(Config{Name: "n0", File: file, Stored: Record{Current: sized(b, 1, members), Next: file}}, deafHost{})
			for b.Loop() {
				p.Remind(0, "guest")
				p.Tick(0)
			}
		})
	}
}

// A voter that has no definition in force never reviews its pledges.
func TestAPeerCannotPileUpPledges(t *testing.T) {
	const generations = 100
	p := New(Config{Name: "n0", File: sized(t, 1, 3)}, deafHost{})
	for generation := range uint64(generations) {
		newer := sized(t, generation+2, 3)
		for _, peer := range []string{"n1", "n2"} {
			p.ReceiveReport(0, peer, false, &wire.Report{
				Cluster: newer.Cluster, Echo: origin, Backs: []wire.DefinitionID{wire.IDOf(newer)}, Specs: []tree.Spec{newer.Spec()},
			})
			p.Tick(0)
		}
	}
	if pledges := len(p.Status().Pledges()); pledges != start.MaxPledges {
		t.Errorf("the voter keeps %d pledges after %d generations", pledges, generations)
	}
}

// The engine asks these with every frame.
func TestTheIdlePathAllocatesNothing(t *testing.T) {
	file := sized(t, 0, 3)
	p := New(Config{Name: "n0", File: file}, deafHost{})
	p.Tick(0)
	allocations := testing.AllocsPerRun(100, func() {
		if p.Wake() == 0 || p.Revision() != 0 || p.Abstains(p.Record().Current) {
			t.Fatal("the voter is not idle")
		}
	})
	if allocations != 0 {
		t.Errorf("it allocates %v times", allocations)
	}
}
