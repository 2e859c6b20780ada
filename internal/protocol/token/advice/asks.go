package advice

import (
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// asks are the ASKs that a neighbour has not taken back, oldest first. The zero value is empty.
type asks struct {
	byNumber map[uint64]*ask
	order    list.List[ask]
}

type ask struct {
	wire.Message
	link list.Link[ask]
}

func (s *asks) add(m *wire.Message) {
	if s.byNumber == nil {
		s.byNumber = make(map[uint64]*ask)
	}
	s.remove(m.Call)
	a := &ask{Message: *m}
	s.byNumber[m.Call] = a
	s.order.Push(&a.link, a)
}

func (s *asks) remove(number uint64) {
	if a := s.byNumber[number]; a != nil {
		s.order.Remove(&a.link)
		delete(s.byNumber, number)
	}
}

// TakeAsks returns a task that visits and forgets the ASKs that the neighbour has not taken back.
func (e *Edge) TakeAsks(visit func(*wire.Message)) work.Task {
	return func(int) bool {
		if a := e.asks.order.First(); a != nil {
			e.asks.remove(a.Call)
			visit(&a.Message)
		}
		return e.asks.order.Len() > 0
	}
}
