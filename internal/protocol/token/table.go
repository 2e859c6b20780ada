package token

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

const (
	// MaxTurn is the most local entries that one visit of the token serves
	// before a queued neighbour gets it.
	MaxTurn = 16

	// DefaultIdleTime is how long an unused token stays before it goes home.
	DefaultIdleTime = 10 * time.Second

	// Forever is the IdleTime from which every token stays where it was last used,
	// as in the paper.
	Forever = 24 * time.Hour

	// MaxIdle is the most unused tokens that one seat keeps.
	MaxIdle = 100_000

	// Beyond MaxIdle, so many more go home at once. One at a time, each Unlock
	// would pay for a frame and a system call.
	surplusBatch = 255

	maxSpare = 256 // forgotten locks kept for reuse
)

// Edges is a serving seat's way to its neighbours.
type Edges interface {
	// Send delivers m in order and once, unless an occupant changes.
	Send(edge int, m wire.Message)

	// Congested reports whether messages that can wait should.
	Congested(edge int) bool
}

// Config is what a Table needs of its process.
type Config struct {
	Tree     *tree.Tree
	Fences   *fence.Counter
	Counters *stats.Counters
	Now      *time.Duration // the time of the current event
	IdleTime time.Duration
	Random   func() uint64

	// Guest is the label of a guest, and empty for a member. A guest's table is a
	// leaf below the root, and its seat is the root's. Tree may be nil until Move.
	Guest string
}

// A Table holds the locks of one seat. It outlives the seat's occupancies, and
// between them it keeps only local calls.
type Table struct {
	config Config
	fences *fence.Counter
	seat   int
	home   int            // the holder of a lock that is not in the table
	fixed  int            // how many edges the tree gives the seat
	edges  Edges          // nil unless serving
	guests map[int]*guest // by edge

	locks map[string]*lock
	peak  int // the size the map has had room for
	spare []*lock

	// Each lock is on one shelf, so that no event has to visit them all.
	busy    shelf
	awaited shelf // those that a local call waits for, unless stalled
	stalled shelf // those whose queue waits for fences, for room on an edge or for readers
	idle    shelf // unused tokens and shares, oldest first

	questions   map[uint64]*Call // calls that wait for an Answer
	watchCredit int
	calls       [stats.Kinds + 1]stats.Calls
	holds       holdRing // not yet released, lost ones included

	spareSharing      *sharing
	semaphores        map[string]*semaphore
	stalledSemaphores chain[semaphore, *semaphore] // those with local waiters, or that wait for fences or room
	dueSets           []*set                       // those that can go on

	turns turns
	loop  loop

	needsFences bool  // some lock waits for FencesRaised
	needsRoom   []int // the edges on which some lock waits for Drained
}

// NewTable returns a seat's table. It is not serving.
func NewTable(config Config, seat int) *Table {
	t := &Table{config: config, fences: config.Fences, locks: make(map[string]*lock)}
	t.holds.init()
	t.place(config.Tree, seat)
	return t
}

func (t *Table) place(in *tree.Tree, seat int) {
	t.config.Tree, t.seat, t.home, t.fixed = in, seat, 0, 1
	if t.config.Guest == "" {
		t.fixed = len(in.Neighbours(seat))
		if in.Parent(seat) == tree.None {
			t.home = Self
		}
	}
}

func (t *Table) name() string {
	if t.config.Guest != "" {
		return t.config.Guest
	}
	return t.config.Tree.Name(t.seat)
}

// Serving reports whether the table knows where every token is.
func (t *Table) Serving() bool { return t.edges != nil }

// Len returns the number of locks and semaphores that are not at their default.
func (t *Table) Len() int { return len(t.locks) + len(t.semaphores) }

// Receive handles a neighbour's message while serving, and reports whether it
// made sense.
func (t *Table) Receive(edge int, m *wire.Message) bool {
	if edge >= t.fixed && m.Origin == wire.GuestOrigin {
		m.Origin += int16(1 + edge - t.fixed)
	}
	valid := t.receive(edge, m)
	if edge >= t.fixed {
		t.track(edge, m.Lock)
	}
	t.advanceSets()
	return valid
}

func (t *Table) receive(edge int, m *wire.Message) bool {
	switch m.Type {
	case wire.Request:
		t.request(edge, m.Lock)
	case wire.Privilege, wire.Visit, wire.Home:
		return t.privilege(edge, m)
	case wire.Try, wire.Inquiry:
		t.probe(*m)
	case wire.Answer:
		t.answer(*m)
	case wire.Read, wire.Share, wire.Cede, wire.Recall, wire.Resume, wire.Return:
		return t.receiveShare(edge, m)
	case wire.Retract:
		t.retracted(edge, m.Lock)
	case wire.TryRead:
		t.tryRead(*m)
	case wire.Doubt:
		t.doubted(edge, *m)
	case wire.Seek:
		t.seek(*m)
	case wire.Want, wire.Unwant, wire.Grant, wire.Refuse, wire.Free:
		return t.receivePermit(edge, m)
	case wire.TryPermit:
		t.tryPermit(*m)
	case wire.Tour:
		t.tour(edge, *m)
	default:
		return false
	}
	return true
}

// FencesRaised resumes what waited for a higher ceiling.
func (t *Table) FencesRaised() {
	if t.needsFences && !t.fences.Exhausted() {
		t.needsFences = false
		t.resume()
	}
}

func (t *Table) resume() {
	t.stepAll(&t.stalled)
	for s := range t.stalledSemaphores.all() {
		t.stepSemaphore(s)
	}
	t.advanceSets()
}

// Drained resumes what waited for room on an edge. Surplus tokens go first, so
// that memory stays bounded, and those that are merely old go last.
func (t *Table) Drained(edge int) {
	if i := slices.Index(t.needsRoom, edge); i >= 0 && t.Serving() {
		t.needsRoom = slices.Delete(t.needsRoom, i, i+1)
		t.evict(math.MaxInt64)
		t.resume()
		t.evict(t.config.IdleTime)
	}
}

// hasRoom reports whether a message that can wait may go on an edge now. If not,
// Drained comes back to it, and until then no later one may take its room.
func (t *Table) hasRoom(edge int) bool {
	if slices.Contains(t.needsRoom, edge) {
		return false
	}
	congested := t.edges.Congested(edge)
	if congested {
		t.needsRoom = append(t.needsRoom, edge)
	}
	return !congested
}

// Beat sends idle tokens home and repeats unanswered probes.
func (t *Table) Beat() {
	if t.Serving() {
		t.evict(t.config.IdleTime)
		t.repeatProbes(t.config.Tree.Beat() / 2)
		t.doubtAll()
		t.FencesRaised()
		t.advanceSets()
	}
	t.turns.age(*t.config.Now, t.config.IdleTime)
	// A map never gives memory back.
	if t.peak > 1024 && len(t.locks) < t.peak/4 {
		t.locks, t.peak = maps.Collect(maps.All(t.locks)), len(t.locks)
	}
}

func (t *Table) holder(name string) int {
	if l := t.locks[name]; l != nil {
		return l.holder
	}
	return t.home
}
