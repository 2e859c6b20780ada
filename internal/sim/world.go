// Package sim runs a whole cluster in one goroutine, on simulated time, from one
// seed. It drives the engine that ships, or any other [Machine], and checks
// exclusion at every step.
package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// A Machine is one member's part in a mutual exclusion algorithm. Its methods
// are those of [engine.Engine].
type Machine interface {
	Begin(now time.Duration, c *calls.Call)
	End(now time.Duration, c *calls.Call)
	Receive(now time.Duration, from string, frame []byte)
	Flush(now time.Duration)
	Wake() time.Duration
}

// Config describes a World.
type Config struct {
	Tree    *tree.Tree
	Seed    uint64
	Network Network

	// The world's hosts are numbered: Tree's members first, then the Spares, which a
	// later definition may list, and then those for Guests.
	Spares []string
	Guests int

	// New makes a member's Machine. The default makes the engine.
	New func(member int, host engine.Host) Machine

	IdleTime time.Duration // of the engine's tokens
	Pace     work.Pace     // of the engine's long work
	Durable  bool          // members have a disk that outlives them
	Trace    io.Writer     // gets a line for each event, if not nil

	// Unsurveyed judges entries only. The search for second tokens after every
	// step is too slow for thousands of locks.
	Unsurveyed bool
}

// A World is a cluster, its network and its time.
type World struct {
	// Network may be changed at any time.
	Network Network

	// Tap, if not nil, sees each frame as it is sent.
	Tap func(from, to int, frame []byte)

	// Hinder, if not nil, says by how much more each frame is delayed, or [Lost].
	Hinder func(from, to int, frame []byte) time.Duration

	// Rand is the only source of chance.
	Rand *rand.Rand

	config  Config
	tree    *tree.Tree
	now     time.Duration
	agenda  agenda
	hosts   []string
	hostOf  map[string]int // by name on the transport
	running [][]*Process   // by host; more than one is a name clash
	disks   []Disk
	wires   map[wireKey]time.Duration // no frame arrives on it before then
	pipes   map[wireKey]*pipe
	judge   judge
	watched bool // watchHealth runs
	err     error

	longestLease time.Duration // of any definition so far
}

// New returns a World in which no member runs yet.
func New(config Config) *World {
	w := &World{
		Network: config.Network, Rand: rand.New(rand.NewPCG(config.Seed, 0x7261796d6f6e64)),
		config: config, tree: config.Tree, wires: make(map[wireKey]time.Duration),
		hostOf: make(map[string]int), longestLease: config.Tree.Lease,
	}
	for _, seat := range config.Tree.Seats {
		w.hosts = append(w.hosts, seat.Name)
	}
	w.hosts = append(w.hosts, config.Spares...)
	for host, name := range w.hosts {
		w.hostOf[name] = host
	}
	for guest := range config.Guests {
		w.hosts = append(w.hosts, fmt.Sprint("guest", guest))
	}
	w.running, w.disks = make([][]*Process, len(w.hosts)), make([]Disk, len(w.hosts))
	w.judge = judge{World: w, doomed: map[wire.Key]bool{}, byName: make(map[subject]*history), onLoss: func(*Call) {}, agreed: make(map[uint64]uint64)}
	return w
}

// memberHosts returns how many hosts are not for guests.
func (w *World) memberHosts() int { return len(w.hosts) - w.config.Guests }

// Now returns the true time.
func (w *World) Now() time.Duration { return w.now }

// Err returns the first broken promise. The World stops at it.
func (w *World) Err() error { return w.err }

// Failf reports a broken promise.
func (w *World) Failf(format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf("at %v: %w", w.now, fmt.Errorf(format, args...))
	}
}

// AllowTwoAgreed stops requiring that only one change of a definition is agreed. Voters
// without disks that restart during an agreement do not promise that.
func (w *World) AllowTwoAgreed() { w.judge.forgetful = true }

// After schedules f.
func (w *World) After(d time.Duration, f func()) { w.agenda.add(w.now + d).action = f }

// RunFor lets time pass.
func (w *World) RunFor(d time.Duration) { w.RunUntil(d, func() bool { return false }) }

// RunUntil lets time pass until done is true, which it asks after each event,
// but no more than limit. It reports whether done became true.
func (w *World) RunUntil(limit time.Duration, done func() bool) bool {
	end := w.now + limit
	for w.err == nil {
		if done() {
			return true
		}
		e := w.agenda.next(end)
		if e == nil {
			w.now = end
			break
		}
		w.now = e.at
		w.happen(e)
		w.agenda.recycle(e)
	}
	return false
}

func (w *World) happen(e *event) {
	switch {
	case e.process != nil:
		e.process.happen(e)
	case e.action != nil:
		e.action()
	case e.sender.killed:
	default:
		for _, p := range w.running[e.to] {
			if p.name == e.addressee { // else it is for an earlier guest
				p.happen(e)
			}
		}
	}
}

// Between returns a random duration from least to most.
func (w *World) Between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.Rand.Int64N(int64(most-least)+1))
}

func (w *World) chance(p float64) bool { return p > 0 && w.Rand.Float64() < p }

func (w *World) tracef(format string, args ...any) {
	if w.config.Trace != nil {
		_, _ = fmt.Fprintf(w.config.Trace, "%12v %s\n", w.now, fmt.Sprintf(format, args...))
	}
}
