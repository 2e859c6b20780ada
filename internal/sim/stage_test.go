package sim_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
)

// A stage is a cluster with spare hosts d, e and f, and a guest's host g, on
// which a test decides the fate of each frame.
type stage struct {
	*cluster
	hosts []string
	rules []*rule
}

// A rule delays the frames from some hosts to others. An empty list stands for all.
type rule struct {
	from, to []string
	kinds    []wire.Kind
	delay    func(*wire.Frame) time.Duration
	lifted   bool
}

// spec reads members such as "a* b:a", where a star marks a voter and a colon
// precedes the parent. Without any parent, they form a star.
func spec(generation uint64, members string) tree.Spec {
	s := tree.Spec{Generation: generation}
	for word := range strings.FieldsSeq(members) {
		word, voter := strings.CutSuffix(word, "*")
		name, parent, _ := strings.Cut(word, ":")
		s.Members = append(s.Members, tree.Member{Name: name, Parent: parent, Voter: voter})
	}
	if !strings.Contains(members, ":") {
		s.Fanout = len(s.Members)
	}
	return s
}

func newStage(t *testing.T, members string) *stage {
	return setStage(t, members, func(c *sim.Config) { c.Durable = true })
}

func newStageWithoutDisks(t *testing.T, members string) *stage {
	return setStage(t, members, func(*sim.Config) {})
}

func setStage(t *testing.T, members string, option func(*sim.Config)) *stage {
	spares := []string{"d", "e", "f"}
	s := &stage{cluster: start(t, spec(0, members), 1, func(c *sim.Config) { c.Spares, c.Guests = spares, 1 }, option)}
	for _, seat := range s.tree.Seats {
		s.hosts = append(s.hosts, seat.Name)
	}
	s.hosts = append(append(s.hosts, spares...), "g")
	decoder := wire.NewDecoder(s.tree.WithGuest(""))
	s.Hinder = func(from, to int, frame []byte) (delay time.Duration) {
		f, _ := decoder.Decode(frame) // of another definition, it has only its kind
		for _, r := range s.rules {
			if !r.lifted && lists(r.from, s.hosts[from]) && lists(r.to, s.hosts[to]) && lists(r.kinds, f.Kind) {
				delay = max(delay, r.delay(f))
			}
		}
		return delay
	}
	return s
}

func lists[T comparable](list []T, item T) bool { return len(list) == 0 || slices.Contains(list, item) }

// drop loses frames until its rule is lifted.
func (s *stage) drop(from, to string, kinds ...wire.Kind) *rule {
	r := &rule{from: strings.Fields(from), to: strings.Fields(to), kinds: kinds, delay: func(*wire.Frame) time.Duration { return sim.Lost }}
	s.rules = append(s.rules, r)
	return r
}

func (s *stage) sever(side, other string) {
	s.drop(side, other)
	s.drop(other, side)
}

// split replaces all rules by a partition.
func (s *stage) split(side, other string) {
	s.rules = nil
	s.sever(side, other)
}

// restart crashes a member if it runs, and starts it with a file. The nil file is the first.
func (s *stage) restart(name string, file *tree.Tree) {
	if p := s.on(name); p != nil {
		p.Crash()
	}
	s.launch(name, sim.Launch{File: file})
}

// mendDisks ends the delays of the disks, for the writes that begin from now on.
func (s *stage) mendDisks() {
	for host := range s.hosts {
		s.Disk(host).Delay = 0
	}
}

// keepIgnorant keeps the news of a change from some hosts.
func (s *stage) keepIgnorant(hosts string) *rule {
	return s.drop("", hosts, wire.KindReport, wire.KindBallot)
}

func (s *stage) host(name string) int { return slices.Index(s.hosts, name) }

func (s *stage) on(name string) *sim.Process { return s.Process(s.host(name)) }

func (s *stage) launch(name string, l sim.Launch) *sim.Process { return s.Launch(s.host(name), l) }

func (s *stage) ask(name string) *sim.Call { return s.on(name).Begin("x", calls.Lock, nil) }

func (s *stage) hold(name string) *sim.Call {
	s.t.Helper()
	call := s.ask(name)
	s.await(name+" locks", lease, call.Holds)
	return call
}

func (s *stage) define(members string) *tree.Tree {
	s.t.Helper()
	return s.defineAs(1, lease, members)
}

func (s *stage) defineAs(generation uint64, lease time.Duration, members string) *tree.Tree {
	s.t.Helper()
	written := spec(generation, members)
	written.Lease = lease
	next, err := tree.New(written)
	must(s.t, err)
	return next
}

// addSpares starts new members that can vote at once, but have yet to propose anything.
func (s *stage) addSpares(next *tree.Tree) {
	mute := s.drop("d e f", "", wire.KindBallot)
	for _, name := range []string{"d", "e", "f"} {
		if next.Index(name) != tree.None {
			s.launch(name, sim.Launch{File: next})
		}
	}
	s.RunFor(lease + quiet)
	mute.delay = func(f *wire.Frame) time.Duration {
		if f.Ballot.Step == wire.Prepare {
			return sim.Lost
		}
		return 0
	}
}

// finishAfter lets time pass, and then finishes.
func (s *stage) finishAfter(d time.Duration, served *sim.Call, others ...*sim.Call) {
	s.t.Helper()
	s.RunFor(d)
	s.finish(served, others...)
}

// finish lifts every rule and ends some calls, and requires that another is served.
func (s *stage) finish(served *sim.Call, others ...*sim.Call) {
	s.t.Helper()
	s.rules = nil
	for _, call := range others {
		call.End()
	}
	s.await(served.Process.String()+" is served", 5*lease, func() bool { return served.Outcome == calls.Entered })
}
