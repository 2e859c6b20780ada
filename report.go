package raymond

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/raymond/raymond/internal/inspect"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/transport"
)

// Status returns this node's view of the cluster. It sends nothing. It copies
// the state of every active lock, so with very many it briefly delays the node.
func (n *Node) Status() Status {
	now := n.enter()
	n.engine.Advance(now)
	s, own := n.overview(), n.engine.View().Table()
	s.Locks = n.appendLocks(slices.Grow(s.Locks, own.Len()), n.self, own, own.States())
	s.Semaphores = n.appendSemaphores(nil, n.self, own.Semaphores())
	for o := range n.engine.View().Occupancies() {
		if o.Seat != n.self {
			s.Semaphores = n.appendSemaphores(s.Semaphores, o.Seat, o.Table.Semaphores())
			s.Locks = n.appendLocks(s.Locks, o.Seat, o.Table, o.Table.States())
		}
	}
	n.leave(now)
	s.SecretCount, s.SecretDifferences = n.compareSecrets(s.Guests)
	slices.SortFunc(s.Locks, func(a, b LockStatus) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Seat, b.Seat))
	})
	slices.SortStableFunc(s.Semaphores, func(a, b SemaphoreStatus) int { return cmp.Compare(a.Name, b.Name) })
	return s
}

// overview returns the Status without its locks.
func (n *Node) overview() Status {
	view := n.engine.View()
	s := Status{
		Cluster: n.tree.Cluster, Member: n.name, Ready: view.Ready(), Problems: n.problems(),
		Guest: n.guest, Change: view.Change(),
	}
	current := n.engine.InForce()
	if current == nil && n.guest {
		return s
	}
	if current != nil {
		s.Generation = current.Generation
	}
	s.Seats, s.Voters, s.GuestCount = n.seatStatus(), n.voterStatus(), view.GuestCount()
	for g := range view.Guests() {
		s.Guests = append(s.Guests, GuestStatus{Name: g.Label, ID: strings.TrimPrefix(g.Name, transport.GuestPrefix)})
	}
	for l := range view.Links() {
		s.Links = append(s.Links, LinkStatus{From: n.tree.Name(l.From), To: n.tree.Name(l.To), Up: l.Up, Via: n.tree.Name(l.Via)})
	}
	return s
}

// An inspectHook, embedded in a Node, lets inspect.Node call the unexported inspect.
type inspectHook = inspect.Hook[Status]

// inspect is like Status, but copies only some locks.
func (n *Node) inspect(q inspect.Query) inspect.View[Status] {
	now := n.enter()
	defer n.leave(now)
	n.engine.Advance(now)
	table := n.engine.View().Table()
	view := inspect.View[Status]{
		Status: n.overview(), Count: table.Len(), Numbers: n.engine.View().Snapshot().Counters,
		Tokens: map[string]bool{}, Links: map[inspect.Edge]inspect.Health{},
	}
	view.LockAges, view.SemaphoreAges = table.Sample(q.Sample)
	if _, listed := view.LockAges[q.Lock]; !listed && q.Lock != "" {
		view.LockAges[q.Lock] = token.Ages{}
	}
	for name := range view.LockAges {
		view.Tokens[name] = table.Has(name)
	}
	view.Status.Locks = n.appendLocks(nil, n.self, table, statesOf(view.LockAges, table.State))
	view.Status.Semaphores = n.appendSemaphores(nil, n.self, statesOf(view.SemaphoreAges, table.Semaphore))
	for l := range n.engine.View().Links() {
		view.Links[inspect.Edge{From: n.tree.Name(l.From), To: n.tree.Name(l.To)}] = inspect.Health{Sick: l.Sick, Stuck: l.Stuck}
	}
	return view
}

func statesOf[State any](sample map[string]token.Ages, state func(name string) State) iter.Seq[State] {
	return func(yield func(State) bool) {
		for name := range sample {
			if !yield(state(name)) {
				return
			}
		}
	}
}

func (n *Node) problems() []string {
	if n.closed {
		return []string{"the node is closed"}
	}
	return n.engine.View().Explain().Problems()
}

func (n *Node) seatStatus() []SeatStatus {
	view := n.engine.View()
	seats := make([]SeatStatus, n.tree.Len())
	set := func(seat, occupant int, state string) {
		seats[seat].Occupant, seats[seat].State = n.tree.Name(occupant), state
	}
	for seat := range seats {
		seats[seat] = SeatStatus{Name: n.tree.Name(seat), Parent: n.tree.Name(n.tree.Parent(seat)), State: "unknown"}
		if occupant, known := view.Occupant(seat); known && occupant == tree.None {
			set(seat, occupant, "vacant")
		} else if known {
			set(seat, occupant, "occupied")
		}
	}
	for l := range view.Links() {
		if l.Up && seats[l.To].State == "unknown" {
			set(l.To, l.Peer, "occupied")
		}
	}
	for o := range view.Occupancies() {
		if o.Table.Serving() {
			set(o.Seat, n.self, "serving")
		} else {
			set(o.Seat, n.self, "recovering")
		}
	}
	return seats[:n.tree.GuestSeat()]
}

func (n *Node) voterStatus() (voters []VoterStatus) {
	answering, voting := n.engine.View().Reach()
	for i, member := range n.tree.Voters() {
		state := "unreachable"
		if voting&(1<<i) != 0 {
			state = "voting"
		} else if answering&(1<<i) != 0 {
			state = "starting"
		}
		voters = append(voters, VoterStatus{Name: n.tree.Name(member), State: state})
	}
	return voters
}

func (n *Node) appendLocks(locks []LockStatus, seat int, table *token.Table, states iter.Seq[token.State]) []LockStatus {
	direction := func(edge int) string {
		if edge == token.Self {
			return n.tree.Name(seat)
		}
		return n.engine.View().Neighbour(seat, edge)
	}
	for state := range states {
		l := LockStatus{
			Name: state.Name, Seat: n.tree.Name(seat),
			Asked: state.Asked, Using: state.Using, Lost: state.Lost, Waiters: state.Waiters,
			Readers: state.Readers, WaitingReaders: state.WaitingReaders, Share: state.Share,
		}
		if table.Serving() {
			l.Holder = direction(state.Holder)
		}
		for _, requester := range state.Queue {
			l.Queue = append(l.Queue, direction(requester))
		}
		for _, edge := range state.Lent {
			l.SharedWith = append(l.SharedWith, direction(edge))
		}
		locks = append(locks, l)
	}
	return locks
}

func (n *Node) appendSemaphores(list []SemaphoreStatus, seat int, states iter.Seq[token.SemaphoreState]) []SemaphoreStatus {
	for s := range states {
		list = append(list, SemaphoreStatus{
			Name: s.Name, Seat: n.tree.Name(seat), Permits: s.Size, Taken: s.Out, Held: s.Held, Lost: s.Lost, Waiters: s.Waiters,
		})
	}
	return list
}
