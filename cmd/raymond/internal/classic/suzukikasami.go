package classic

// suzukiKasami broadcasts a request for a token that carries the queue. An
// entry costs Size-1 REQUESTs and the token, or nothing where the token is.
type suzukiKasami struct {
	Node
	phase     Phase
	requested []uint64 // the paper's RN: each member's latest request

	// The token. served is nil while it is elsewhere.
	served []uint64 // LN
	queue  []int    // Q
}

// NewSuzukiKasami returns Suzuki and Kasami's algorithm. The token starts at member 0.
func NewSuzukiKasami(n Node) Algorithm {
	s := &suzukiKasami{Node: n, requested: make([]uint64, n.Size)}
	if n.Self == 0 {
		s.served = make([]uint64, n.Size)
	}
	return s
}

func (s *suzukiKasami) Request() {
	if s.served != nil {
		s.enter()
		return
	}
	s.phase = Wanted
	s.requested[s.Self]++
	s.broadcast(Message{Kind: Request, Number: s.requested[s.Self]})
}

func (s *suzukiKasami) Release() {
	s.phase = Released
	s.served[s.Self] = s.requested[s.Self]
	s.passToken()
}

func (s *suzukiKasami) Receive(from int, m Message) {
	switch {
	case m.Kind == Request:
		s.requested[from] = max(s.requested[from], m.Number)
		if s.served != nil && s.phase == Released {
			s.passToken()
		}
	case m.Kind == Token && len(m.Served) == s.Size:
		s.served, s.queue = m.Served, m.Members
		s.enter()
	}
}

func (s *suzukiKasami) enter() {
	s.phase = Held
	s.Enter()
}

// passToken queues the requests that the token lacks, and serves the first.
func (s *suzukiKasami) passToken() {
	queued := make([]bool, s.Size)
	for _, member := range s.queue {
		queued[member] = true
	}
	for step := 1; step < s.Size; step++ {
		if member := (s.Self + step) % s.Size; !queued[member] && s.requested[member] > s.served[member] {
			s.queue = append(s.queue, member)
		}
	}
	if len(s.queue) > 0 {
		s.Send(s.queue[0], Message{Kind: Token, Members: s.queue[1:], Served: s.served})
		s.served, s.queue = nil, nil
	}
}
