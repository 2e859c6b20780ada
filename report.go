package raymond

import (
	"cmp"
	"runtime"
	"slices"
	"strings"

	"github.com/raymond/raymond/internal/inspect"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/transport"
)

// statusSlice is how many locks Status copies before it lets other goroutines in.
const statusSlice = 1024

// Status returns this node's view of the cluster. It sends nothing. It copies the state of
// every active lock. With over a thousand it lets the node work in between, so the locks are
// then not all from one moment.
func (n *Node) Status() Status {
	now := n.enter()
	n.engine.Advance(now)
	s, view := n.overview(), n.engine.View()
	listings := []seatListing{n.listSeat(n.self, view.Table())}
	for o := range view.Occupancies() {
		if o.Seat != n.self {
			listings = append(listings, n.listSeat(o.Seat, o.Table))
		}
	}
	var locks [][]LockStatus
	var semaphores [][]SemaphoreStatus
	for copied := 0; len(listings) > 0; {
		if copied >= statusSlice {
			n.leave(now)
			runtime.Gosched()
			now, copied = n.enter(), 0
		}
		l := listings[0]
		lockStates, semaphoreStates, more := l.Next(statusSlice)
		locks = append(locks, n.lockStatus(l.seat, l.table, lockStates))
		semaphores = append(semaphores, semaphoreStatus(l.seat, semaphoreStates))
		copied += len(lockStates) + len(semaphoreStates)
		if more {
			copied = statusSlice // it may have looked at that many empty slots
		} else {
			listings = listings[1:]
		}
	}
	n.leave(now)
	s.SecretCount, s.SecretDifferences = n.compareSecrets(s.Guests)
	s.Locks = sortOnce(locks, func(l *LockStatus) (name, seat string) { return l.Name, l.Seat })
	s.Semaphores = sortOnce(semaphores, func(s *SemaphoreStatus) (name, seat string) { return s.Name, s.Seat })
	return s
}

// A seatListing goes through the locks of one seat, which may be vacated meanwhile.
type seatListing struct {
	*token.Listing
	seat  string
	table *token.Table
}

func (n *Node) listSeat(seat int, table *token.Table) seatListing {
	return seatListing{table.List(), n.tree.Name(seat), table}
}

// sortOnce joins some parts, sorts them by name and seat, and drops repeats.
func sortOnce[T LockStatus | SemaphoreStatus](parts [][]T, key func(*T) (name, seat string)) []T {
	var order []*T // pointers are quicker to move
	for _, part := range parts {
		for i := range part {
			order = append(order, &part[i])
		}
	}
	compare := func(a, b *T) int {
		aName, aSeat := key(a)
		bName, bSeat := key(b)
		return cmp.Or(cmp.Compare(aName, bName), cmp.Compare(aSeat, bSeat))
	}
	slices.SortFunc(order, compare)
	order = slices.CompactFunc(order, func(a, b *T) bool { return compare(a, b) == 0 })
	sorted := slices.Grow([]T(nil), len(order))
	for _, item := range order {
		sorted = append(sorted, *item)
	}
	return sorted
}

// overview returns the Status without its locks.
func (n *Node) overview() Status {
	view := n.engine.View()
	s := Status{
		Cluster: n.tree.Cluster, Member: n.name, Ready: view.Ready(), Problems: n.problems(),
		Guest: n.guest, Change: view.Change(),
	}
	current := n.engine.Definitions().InForce()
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
	view.Status.Locks = n.lockStatus(n.tree.Name(n.self), table, statesOf(view.LockAges, table.State))
	view.Status.Semaphores = semaphoreStatus(n.tree.Name(n.self), statesOf(view.SemaphoreAges, table.Semaphore))
	for l := range n.engine.View().Links() {
		view.Links[inspect.Edge{From: n.tree.Name(l.From), To: n.tree.Name(l.To)}] = inspect.Health{Sick: l.Sick, Stuck: l.Stuck}
	}
	return view
}

func statesOf[State token.State | token.SemaphoreState](sample map[string]token.Ages, state func(name string) State) (states []State) {
	for name := range sample {
		states = append(states, state(name))
	}
	return states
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
		switch {
		case n.self == tree.None: // it asks them for no lease, so their silence means nothing
			state = "unknown"
		case voting&(1<<i) != 0:
			state = "voting"
		case answering&(1<<i) != 0:
			state = "starting"
		}
		voters = append(voters, VoterStatus{Name: n.tree.Name(member), State: state})
	}
	return voters
}

// lockStatus names the edges in some states that have just been read from a seat's table.
func (n *Node) lockStatus(seat string, table *token.Table, states []token.State) []LockStatus {
	direction := func(edge int) string {
		if edge == token.Self {
			return seat
		}
		return n.engine.View().Neighbour(table, edge)
	}
	locks := slices.Grow([]LockStatus(nil), len(states))
	for _, state := range states {
		l := LockStatus{
			Name: state.Name, Seat: seat,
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

func semaphoreStatus(seat string, states []token.SemaphoreState) (list []SemaphoreStatus) {
	for _, s := range states {
		list = append(list, SemaphoreStatus{
			Name: s.Name, Seat: seat, Permits: s.Size, Taken: s.Out, Held: s.Held, Lost: s.Lost, Waiters: s.Waiters,
		})
	}
	return list
}
