package classic

import "time"

// ring passes a token from each member to the next, wanted or not. An entry
// costs one message when all wait, and a wait is up to Size hops.
type ring struct {
	Node
	wanted bool
	parked bool // the token is here and unused: before its first lap, or with nowhere to go
}

// NewRing returns the token ring. The token starts at member 0.
func NewRing(n Node) Algorithm { return &ring{Node: n, parked: n.Self == 0} }

func (r *ring) Request() {
	r.wanted = true
	if r.parked {
		r.take()
	}
}

func (r *ring) Release() {
	r.wanted = false
	r.take()
}

func (r *ring) Receive(_ int, m Message) {
	if m.Kind == Token {
		r.take()
	}
}

func (r *ring) Wake() time.Duration {
	if r.parked && r.Size > 1 {
		return 0
	}
	return never
}

func (r *ring) Tick(time.Duration) { r.take() }

// take uses the token or passes it on.
func (r *ring) take() {
	r.parked = false
	switch {
	case r.wanted:
		r.Enter()
	case r.Size == 1:
		r.parked = true
	default:
		r.Send((r.Self+1)%r.Size, Message{Kind: Token})
	}
}
