package sim

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// afflict does one random harm that lasts.
func (s *siege) afflict() {
	ailments := []func(member int){
		s.crashLoop, s.crashLoop, s.crashLoop, s.closeLoop, s.sickEdge, s.sickEdge, s.deadDataLane, s.narrowEdge,
		s.slowDisks, s.fullDisks, s.doom, s.flap, s.trickle,
	}
	ailments[s.Rand.IntN(len(ailments))](s.Rand.IntN(s.tree.Len()))
}

func (s *siege) note(format string, args ...any) {
	s.ailments = append(s.ailments, fmt.Sprintf(format, args...))
	s.tracef("ailment: "+format, args...)
}

func (s *siege) crashLoop(member int) { s.loop(member, "crashes", 0, (*Process).Crash) }

// closeLoop leaves time for the two recoveries that each clean restart costs.
// Nothing damps those.
func (s *siege) closeLoop(member int) {
	s.loop(member, "closes", 60*s.Network.Latency, (*Process).Close)
}

// loop ends and restarts a member for good.
func (s *siege) loop(member int, verb string, least time.Duration, end func(*Process)) {
	if !s.sicken(member) {
		return
	}
	life := least + s.Between(100*time.Millisecond, []time.Duration{time.Second, 2 * s.tree.Lease}[s.Rand.IntN(2)])
	s.note("%s %s every %v", s.tree.Name(member), verb, life)
	var again func()
	again = func() {
		if p := s.Process(member); p != nil {
			end(p)
		}
		s.After(s.Between(time.Millisecond, 20*time.Millisecond), func() {
			s.spawn(member)
			s.After(life, again)
		})
	}
	again()
}

// shapeEdge gives the edge to a member's parent a Wire, one way or both. Such
// an edge counts against the majority if it keeps two voters apart.
func (s *siege) shapeEdge(member int, wire Wire) {
	parent := s.tree.Parent(member)
	if parent == tree.None || s.spareVoters == 0 {
		return
	}
	s.spareVoters--
	ways := 1 + s.Rand.IntN(3)
	s.note("edge %s-%s, ways %b: %+v", s.tree.Name(parent), s.tree.Name(member), ways, wire)
	if ways&1 != 0 {
		s.SetWire(parent, member, wire)
	}
	if ways&2 != 0 {
		s.SetWire(member, parent, wire)
	}
}

func (s *siege) sickEdge(member int) {
	lossy, slow := Flaw{Loss: 0.5 + s.Rand.Float64()/2}, Flaw{Delay: s.Between(s.tree.Lease, 2*s.tree.Lease)}
	wires := []Wire{{Control: lossy, Data: lossy}, {Control: slow, Data: slow}, {Data: Flaw{Loss: 1}}, {Data: slow}}
	s.shapeEdge(member, wires[s.Rand.IntN(len(wires))])
}

// narrowEdge also gives the member far more to say than the edge carries at once.
func (s *siege) narrowEdge(member int) {
	s.shapeEdge(member, Wire{Bandwidth: 1_000_000, Buffer: 50 * time.Millisecond})
	if p := s.Process(member); p != nil {
		s.flood(p, 300)
	}
}

// deadDataLane leaves a member its lease and its greetings, and nothing else.
func (s *siege) deadDataLane(member int) {
	if s.sicken(member) {
		s.dropData(member)
	}
}

func (s *siege) dropData(member int) {
	ways := 1 + s.Rand.IntN(3)
	s.note("%s loses Data, ways %b", s.tree.Name(member), ways)
	for other := range s.tree.Len() {
		if ways&1 != 0 {
			s.SetWire(other, member, Wire{Data: Flaw{Loss: 1}})
		}
		if ways&2 != 0 {
			s.SetWire(member, other, Wire{Data: Flaw{Loss: 1}})
		}
	}
}

// flap cuts a member off, and lets it through for a moment now and then.
func (s *siege) flap(member int) {
	if !s.sicken(member) {
		return
	}
	beat := s.tree.Beat()
	up := 100*time.Millisecond + 8*s.Network.Latency
	period := up.Truncate(beat) + time.Duration(4+s.Rand.IntN(16))*beat + s.Between(0, beat)*time.Duration(s.Rand.IntN(2))
	s.note("%s is in reach for %v in every %v", s.tree.Name(member), up, period)
	phase := s.Between(0, period)
	s.hinder(func(from, to int) bool { return (from == member || to == member) && (s.now+phase)%period >= up })
}

// trickle lets one renewal of a member through to the other voters now and then. It
// hears them all the time, and reaches the members that do not vote.
func (s *siege) trickle(member int) {
	if !s.sicken(member) {
		return
	}
	beat := s.tree.Beat()
	period := time.Duration(4+s.Rand.IntN(16)) * beat
	s.note("%s reaches the voters once in every %v", s.tree.Name(member), period)
	born := s.now
	if p := s.Process(member); p != nil {
		born = p.born
	}
	s.hinder(func(from, to int) bool {
		return from == member && s.tree.VoterIndex(to) != tree.None && (s.now-born)%period >= time.Millisecond
	})
}

// hinder loses the frames for which lost is true, beside those that are lost already.
func (s *siege) hinder(lost func(from, to int) bool) {
	before := s.Hinder
	s.Hinder = func(from, to int, frame []byte) time.Duration {
		switch {
		case lost(from, to):
			return Lost
		case before != nil:
			return before(from, to, frame)
		}
		return 0
	}
}

func (s *siege) slowDisks(int) {
	s.note("slow disks")
	for member := range s.tree.Len() {
		s.Disk(member).Delay = s.Between(time.Second, s.tree.Lease)
	}
}

func (s *siege) fullDisks(int) {
	s.note("full disks")
	s.disksFull = true
	for member := range s.tree.Len() {
		s.Disk(member).Full = s.Disk(member).Full || s.chance(0.7)
	}
}

// doom does more harm than a cluster can bear. It must then say so.
func (s *siege) doom(int) {
	s.note("doom")
	s.hopeless = true
	harm := []func(int){s.dropData, func(member int) { s.Process(member).Crash() }}[s.Rand.IntN(2)]
	for _, voter := range s.tree.Voters() {
		if !s.sick[voter] && s.chance(0.7) {
			s.sick[voter] = true
			harm(voter)
		}
	}
}
