package sim

import (
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
)

const (
	trueRate  = 1000                      // a monotonic clock's ticks per 1000 true ones
	wallStart = 1_800_000_000_000_000_000 // the true wall clock at time 0, in nanoseconds
)

// A Process is one run of a member.
type Process struct {
	Member  int
	Machine Machine
	Engine  *engine.Engine // the Machine, if it is one

	// WallError is how far the process's wall clock is ahead.
	WallError time.Duration

	world   *World
	born    time.Duration
	rate    int
	timerAt time.Duration // in true time
	dead    bool

	firstRelease bool

	paused   bool
	resuming bool
	missed   []event
	slept    bool // its clock has stood still, so its own view is not judged

	storing  bool
	unstored uint64 // the ceiling to write next

	resumed  time.Duration // when its last pause ended
	warnedAt time.Duration // when it last logged that calls are stalled

	waits []*Call // with some that have ended since
	holds []*Call
	lazy  float64 // the chance that it puts off a Flush, as the library may
}

// Start runs a member with exact clocks.
func (w *World) Start(member int) *Process { return w.StartWith(member, trueRate, 0) }

// StartWith runs a member whose monotonic clock makes rate ticks in 1000 true
// ones, and whose wall clock is ahead by wallError.
func (w *World) StartWith(member, rate int, wallError time.Duration) *Process {
	p := &Process{Member: member, WallError: wallError, world: w, born: w.now, rate: rate, timerAt: forever}
	if w.config.New != nil {
		p.Machine = w.config.New(member, host{p})
	} else {
		p.Engine = engine.New(engine.Config{
			Tree: w.tree, Self: member, Durable: w.config.Durable, Stored: w.disks[member].ceiling, IdleTime: w.config.IdleTime,
		}, host{p})
		p.Machine = p.Engine
	}
	w.tracef("%v starts", p)
	w.running[member] = append(w.running[member], p)
	p.setTimer(w.now)
	return p
}

// Process returns a running process of a member, or nil.
func (w *World) Process(member int) *Process {
	if len(w.running[member]) == 0 {
		return nil
	}
	return w.running[member][0]
}

// Processes returns all running processes.
func (w *World) Processes() []*Process { return slices.Concat(w.running...) }

func (p *Process) String() string { return p.world.tree.Name(p.Member) }

// Clock returns the process's monotonic time.
func (p *Process) Clock() time.Duration {
	return (p.world.now - p.born) * time.Duration(p.rate) / trueRate
}

// Crash ends the process without a word. What it has sent still arrives.
func (p *Process) Crash() {
	w := p.world
	w.tracef("%v ends", p)
	p.dead = true
	w.running[p.Member] = slices.DeleteFunc(slices.Clone(w.running[p.Member]), func(q *Process) bool { return q == p })
	for len(p.holds) > 0 {
		w.judge.leave(p.holds[0])
	}
}

// Close ends the engine's process cleanly, once it is not paused.
func (p *Process) Close() {
	p.After(0, func() {
		p.Engine.Close(p.Clock())
		p.Crash()
	})
}

// Pause stops the process while its clocks run on. It then catches up on what
// it missed in any order, its timer included.
func (p *Process) Pause(d time.Duration) {
	if p.paused {
		return
	}
	w := p.world
	w.tracef("%v pauses for %v", p, d)
	p.paused = true
	w.After(d, func() {
		missed := p.missed
		w.tracef("%v resumes", p)
		p.paused, p.resuming, p.missed, p.resumed = false, true, nil, w.now
		if !w.Network.Ordered {
			w.Rand.Shuffle(len(missed), func(i, j int) { missed[i], missed[j] = missed[j], missed[i] })
		}
		for i := range missed {
			p.happen(&missed[i])
		}
		p.resuming = false
	})
}

// Suspend is Pause with the monotonic clock stopped, which exclusion assumes
// away. The other processes must keep their promises all the same.
func (p *Process) Suspend(d time.Duration) {
	p.world.After(d, func() { p.born += d })
	p.Pause(d)
	p.slept = true
}

// After schedules f in the process: later if it is paused, never if it has ended.
func (p *Process) After(d time.Duration, f func()) {
	e := p.world.agenda.add(p.world.now + d)
	e.process, e.action = p, f
}

func (p *Process) happen(e *event) {
	switch {
	case p.dead:
	case p.paused:
		missed := *e
		missed.frame = slices.Clone(e.frame)
		p.missed = append(p.missed, missed)
	case e.action != nil:
		e.action()
	case e.process == nil:
		p.traceFrame(e)
		p.Machine.Receive(p.Clock(), p.world.tree.Name(e.from), e.frame)
		p.settle()
	case e.at == p.timerAt:
		p.timerAt = forever
		p.flush()
	}
}

// settle follows every event that the Machine was given.
func (p *Process) settle() {
	if w := p.world; w.chance(p.lazy) {
		w.judge.step(p)
		p.setTimer(min(w.now+w.Between(0, time.Millisecond), p.trueTime(p.Machine.Wake())))
	} else {
		p.flush()
	}
}

func (p *Process) flush() {
	p.Machine.Flush(p.Clock())
	p.world.judge.step(p)
	p.setTimer(p.trueTime(p.Machine.Wake()))
}

// trueTime returns when the process's clock reaches a reading.
func (p *Process) trueTime(reading time.Duration) time.Duration {
	if reading >= forever/trueRate {
		return forever
	}
	rate := time.Duration(p.rate)
	return max(p.born+(reading*trueRate+rate-1)/rate, p.world.now)
}

func (p *Process) setTimer(at time.Duration) {
	if at < p.timerAt {
		p.timerAt = at
		p.world.agenda.add(at).process = p
	}
}

func (p *Process) traceFrame(e *event) {
	w := p.world
	if w.config.Trace == nil || p.Engine == nil {
		return
	}
	if f, err := wire.NewDecoder(w.tree).Decode(e.frame); err == nil {
		w.tracef("%v <- %s: %v", p, w.tree.Name(e.from), describe(f))
	}
}

// host is a Process as its Machine sees it.
type host struct{ *Process }

func (h host) Send(to string, lane transport.Lane, frame []byte) {
	if h.world.firstRelease != nil {
		frame = h.asReleased(frame)
	}
	h.world.carry(h.Member, h.world.tree.Index(to), lane, frame)
}

func (h host) Wall() time.Time { return time.Unix(0, int64(wallStart+h.world.now+h.WallError)) }
func (h host) Random() uint64  { return h.world.Rand.Uint64() }

func (h host) Log(level slog.Level, message string, attrs ...slog.Attr) {
	if level >= slog.LevelWarn && message == engine.StallWarning {
		h.warnedAt = h.world.now
	}
	if h.world.config.Trace != nil {
		h.world.tracef("%v logs %v: %s %v", h.Process, level, message, attrs)
	}
}
