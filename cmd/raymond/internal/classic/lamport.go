package classic

// lamport keeps every request at every member, ordered by stamp. An entry costs
// a REQUEST, a REPLY and a RELEASE for each other member.
type lamport struct {
	Node
	phase    Phase
	clock    uint64
	requests []uint64 // the queue: the time of each member's request, or 0
	ahead    int      // requests that come before ours

	// awaited counts the REPLYs still to come. Each follows its sender's earlier
	// requests on the channel, so at 0 the queue has every request ahead of ours.
	awaited int
}

// NewLamport returns Lamport's algorithm.
func NewLamport(n Node) Algorithm { return &lamport{Node: n, requests: make([]uint64, n.Size)} }

func (l *lamport) Request() {
	l.clock++
	l.phase = Wanted
	l.requests[l.Self] = l.clock
	l.awaited = l.Size - 1
	l.ahead = 0
	for member := range l.Size {
		if l.isAhead(member) {
			l.ahead++
		}
	}
	l.broadcast(Message{Kind: Request, Number: l.clock})
	l.enterIfFirst()
}

func (l *lamport) Release() {
	l.phase = Released
	l.requests[l.Self] = 0
	l.broadcast(Message{Kind: Release, Number: l.clock})
}

func (l *lamport) Receive(from int, m Message) {
	l.clock = max(l.clock, m.Number)
	switch m.Kind {
	case Request:
		l.requests[from] = m.Number
		if l.isAhead(from) {
			l.ahead++
		}
		l.Send(from, Message{Kind: Reply, Number: l.clock})
	case Reply:
		l.awaited--
	case Release:
		if l.isAhead(from) {
			l.ahead--
		}
		l.requests[from] = 0
	}
	l.enterIfFirst()
}

func (l *lamport) isAhead(member int) bool {
	return l.requests[member] != 0 && stamp{l.requests[member], member}.before(stamp{l.requests[l.Self], l.Self})
}

func (l *lamport) enterIfFirst() {
	if l.phase == Wanted && l.awaited == 0 && l.ahead == 0 {
		l.phase = Held
		l.Enter()
	}
}
