package classic

import "time"

// RicartAgrawala describes a member that runs Ricart and Agrawala's algorithm.
// The zero value is the plain form: everybody is there from the start, for ever.
type RicartAgrawala struct {
	// Known lists the members that start together or, for a Newcomer, any that
	// are running. The default is all.
	Known []int

	// Newcomer makes the member ask to be admitted to a running cluster. It does
	// not request the lock until one of Known has answered.
	Newcomer bool

	// Heartbeat, if not 0, is the interval of the failure detector. A member that
	// stays silent for several is taken for dead and no longer asked. If it is
	// merely slow, two members can hold the lock.
	Heartbeat time.Duration

	// Record, if not nil, is given each new state of the member.
	Record func(State)
}

// A State is what a member of Ricart and Agrawala's algorithm records.
type State struct {
	Phase    Phase
	Deferred []int // the members whose replies wait for its release
}

// ricartAgrawala enters when all others have replied, and defers its own reply
// while it is inside or has asked earlier. An entry costs a REQUEST and a REPLY
// for each other member.
type ricartAgrawala struct {
	Node
	record   func(State)
	detector detector

	phase   Phase
	clock   uint64
	asked   uint64 // the time of our request; 0 until it is sent
	peers   []peer
	awaited int // peers that owe us a REPLY or, while joining, a WELCOME

	joining  bool
	greeted  bool // the first JOINs have gone out
	welcomed bool
}

type peer struct {
	state    peerState
	awaited  bool
	deferred uint64 // the time of its request, or 0
}

type peerState uint8

const (
	unknown peerState = iota
	alive
	suspected
)

// New returns the member's algorithm.
func (c RicartAgrawala) New(n Node) Algorithm {
	r := &ricartAgrawala{
		Node: n, record: c.Record, detector: newDetector(c.Heartbeat),
		peers: make([]peer, n.Size), joining: c.Newcomer,
	}
	for member := range r.peers {
		if c.Known == nil {
			r.peers[member].state = alive
		}
	}
	for _, member := range c.Known {
		r.peers[member].state = alive
	}
	r.peers[n.Self].state = unknown
	return r
}

func (r *ricartAgrawala) Request() {
	r.setPhase(Wanted)
	r.proceed()
}

func (r *ricartAgrawala) Release() {
	for member := range r.peers {
		if p := &r.peers[member]; p.deferred != 0 {
			r.Send(member, Message{Kind: Reply, Number: p.deferred})
			p.deferred = 0
		}
	}
	r.asked = 0
	r.setPhase(Released)
}

func (r *ricartAgrawala) Receive(from int, m Message) {
	r.clock = max(r.clock, m.Number)
	r.hear(from)
	switch m.Kind {
	case Request:
		askedEarlier := r.asked != 0 && stamp{r.asked, r.Self}.before(stamp{m.Number, from})
		if r.phase == Held || askedEarlier {
			r.peers[from].deferred = m.Number
			r.recordState()
		} else {
			r.Send(from, Message{Kind: Reply, Number: m.Number})
		}
	case Reply:
		// A member that was taken for dead may answer a request that is long over.
		if r.asked != 0 && m.Number == r.asked {
			r.stopAwaiting(from)
		}
	case Join:
		r.admit(from)
	case Welcome:
		r.learn(from, m.Members)
	}
	r.proceed()
}

// proceed takes the steps that were waiting for answers.
func (r *ricartAgrawala) proceed() {
	if r.welcomed && r.awaited == 0 {
		r.joining = false
	}
	if r.joining || r.phase != Wanted {
		return
	}
	if r.asked == 0 {
		r.clock++
		r.asked = r.clock
		r.askAll(Message{Kind: Request, Number: r.asked})
	}
	if r.awaited == 0 {
		r.setPhase(Held)
		r.Enter()
	}
}

// admit welcomes a newcomer with our clock. Its requests will then be later than
// any we have made, so we need not wait for its permission.
func (r *ricartAgrawala) admit(newcomer int) {
	if !r.joining {
		r.stopAwaiting(newcomer)
	}
	r.Send(newcomer, Message{Kind: Welcome, Number: r.clock, Members: r.living()})
}

// learn greets the members that a WELCOME names. Of two newcomers, the second to
// reach any one member so hears of the first.
func (r *ricartAgrawala) learn(from int, members []int) {
	if !r.joining {
		return
	}
	r.welcomed = true
	r.stopAwaiting(from)
	for _, member := range members {
		if member != r.Self && r.peers[member].state == unknown {
			r.peers[member].state = alive
			r.ask(member, Message{Kind: Join})
		}
	}
}

// hear notes a sign of life, which takes back a suspicion.
func (r *ricartAgrawala) hear(member int) {
	r.detector.hear(member)
	if r.peers[member].state == suspected && r.phase == Wanted && r.asked != 0 {
		r.ask(member, Message{Kind: Request, Number: r.asked})
	}
	r.peers[member].state = alive
}

func (r *ricartAgrawala) Wake() time.Duration {
	if r.joining && !r.greeted {
		return 0
	}
	return r.detector.beatAt
}

func (r *ricartAgrawala) Tick(now time.Duration) {
	if r.joining && !r.greeted {
		r.greeted = true
		r.askAll(Message{Kind: Join})
	}
	if !r.detector.beat(now) {
		return
	}
	for member := range r.peers {
		if p := &r.peers[member]; p.state != unknown {
			r.Send(member, Message{Kind: Heartbeat, Number: r.clock})
			if r.detector.suspects(member) {
				p.state = suspected
				r.stopAwaiting(member)
			}
		}
	}
	r.proceed()
}

func (r *ricartAgrawala) living() (members []int) {
	for member, p := range r.peers {
		if p.state == alive {
			members = append(members, member)
		}
	}
	return members
}

func (r *ricartAgrawala) askAll(m Message) {
	for _, member := range r.living() {
		r.ask(member, m)
	}
}

func (r *ricartAgrawala) ask(member int, m Message) {
	if p := &r.peers[member]; !p.awaited {
		p.awaited = true
		r.awaited++
	}
	r.Send(member, m)
}

// stopAwaiting stops waiting for a member's answer.
func (r *ricartAgrawala) stopAwaiting(member int) {
	if p := &r.peers[member]; p.awaited {
		p.awaited = false
		r.awaited--
	}
}

func (r *ricartAgrawala) setPhase(phase Phase) {
	r.phase = phase
	r.recordState()
}

func (r *ricartAgrawala) recordState() {
	if r.record == nil {
		return
	}
	state := State{Phase: r.phase}
	for member, p := range r.peers {
		if p.deferred != 0 {
			state.Deferred = append(state.Deferred, member)
		}
	}
	r.record(state)
}
