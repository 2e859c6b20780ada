package sim

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/epoch"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/transport"
)

const (
	trueRate  = 1000                      // a monotonic clock's ticks per 1000 true ones
	wallStart = 1_800_000_000_000_000_000 // the true wall clock at time 0, in nanoseconds
)

// A Process is one run of a member or a guest.
type Process struct {
	Member  int // its host
	Machine Machine
	Engine  *engine.Engine // the Machine, if it is one

	// WallError is how far the process's wall clock is ahead.
	WallError time.Duration

	name     string     // on the transport
	file     *tree.Tree // nil for a guest
	outdated bool
	world    *World
	born     time.Duration
	rate     int
	timerAt  time.Duration // in true time
	closing  bool
	dead     bool
	killed   bool // its frames that are still under way are lost

	paused   bool
	resuming bool
	missed   []event
	slept    bool // its clock has stood still, so its own view is not judged

	ceilings, records, voterStates writer

	resumed  time.Duration // when its last pause ended
	warnedAt time.Duration // when it last logged that calls are stalled

	waits   []*Call // with some that have ended since
	holds   []*Call
	watch   *query.Watch // nil unless it watches
	owed    bool         // successors wait out the deadline of a hold that it has lost
	leaving bool         // at its last step, it was leaving its definition or had left
	lazy    float64      // the chance that it puts off a Flush, as the library may
}

// A Launch says how a process starts. The zero Launch has exact clocks and the
// world's first definition.
type Launch struct {
	Rate      int           // of its monotonic clock, in ticks to 1000 true ones
	WallError time.Duration // by which its wall clock is ahead

	File *tree.Tree

	// Outdated makes the process stand for the first release. Other processes get frames
	// without features from it, and it knows nothing of changes.
	Outdated bool

	// Told is what a member without a disk hears from its peers before it votes.
	Told Memory
}

// Start runs a member or a guest with exact clocks.
func (w *World) Start(host int) *Process { return w.Launch(host, Launch{}) }

// StartWith is Launch for clocks alone.
func (w *World) StartWith(host, rate int, wallError time.Duration) *Process {
	return w.Launch(host, Launch{Rate: rate, WallError: wallError})
}

// Launch runs a process on a host.
func (w *World) Launch(on int, l Launch) *Process {
	p := &Process{
		Member: on, WallError: l.WallError, name: w.hosts[on], outdated: l.Outdated,
		world: w, born: w.now, rate: cmp.Or(l.Rate, trueRate), timerAt: forever,
	}
	w.tracef("%v starts with generation %d", p, cmp.Or(l.File, w.tree).Generation)
	if w.config.New != nil {
		p.Machine = w.config.New(on, host{p})
	} else {
		p.Engine = engine.New(p.setUp(l), host{p})
		p.Machine, p.name = p.Engine, p.Engine.Name()
		w.hostOf[p.name] = on
	}
	w.running[on] = append(w.running[on], p)
	p.setTimer(w.now)
	return p
}

func (p *Process) setUp(l Launch) engine.Config {
	w := p.world
	if p.isGuest() {
		return engine.Config{Guest: p.name, IdleTime: w.config.IdleTime, Pace: w.config.Pace}
	}
	file, disk := cmp.Or(l.File, w.tree), w.Disk(p.Member)
	config := engine.Config{
		Tree: file, Self: file.Index(p.name), IdleTime: w.config.IdleTime, Pace: w.config.Pace,
		Stored: engine.Stored{Record: l.Told.Record, Voter: reconfig.VoterState{Pledges: l.Told.Pledges}},
	}
	p.file = file
	if w.config.Durable {
		config.Storage, config.Stored = host{p}, engine.Stored{Ceiling: disk.ceiling, Record: disk.record, Voter: disk.voter}
	}
	w.longestLease = max(w.longestLease, file.Lease)
	return config
}

func (p *Process) isGuest() bool { return p.Member >= p.world.memberHosts() }

// Propose has a process that is running work for another definition.
func (p *Process) Propose(next *tree.Tree) *reconfig.Proposal {
	w, proposal := p.world, &reconfig.Proposal{Tree: next}
	w.tracef("%v proposes %+v", p, next.Definition)
	w.longestLease = max(w.longestLease, next.Lease)
	p.Engine.Propose(p.Clock(), proposal)
	p.settle()
	return proposal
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

func (p *Process) String() string { return p.world.hosts[p.Member] }

// Clock returns the process's monotonic time.
func (p *Process) Clock() time.Duration {
	return (p.world.now - p.born) * time.Duration(p.rate) / trueRate
}

// Crash ends the process without a word. What it has sent still arrives.
func (p *Process) Crash() {
	w := p.world
	w.tracef("%v ends", p)
	p.dead = true
	if p.Engine != nil {
		w.disks[p.Member].memory.note(p)
	}
	w.running[p.Member] = slices.DeleteFunc(slices.Clone(w.running[p.Member]), func(q *Process) bool { return q == p })
	for len(p.holds) > 0 {
		w.judge.abandon(p.holds[0])
	}
}

// Kill is Crash, and also loses what the process has sent that has yet to arrive.
func (p *Process) Kill() {
	p.killed = true
	p.Crash()
}

// Close ends the engine's process cleanly, once it is not paused.
func (p *Process) Close() {
	p.After(0, func() {
		p.closing = true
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
		p.receive(e.sender.name, e.frame)
	case e.at == p.timerAt:
		p.timerAt = forever
		p.flush()
		p.fingerprintState()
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

func (p *Process) receive(sender string, frame []byte) {
	p.traceFrame(sender, frame)
	p.Machine.Receive(p.Clock(), sender, frame)
	p.settle()
}

// host is a Process as its Machine sees it.
type host struct{ *Process }

func (h host) Send(to string, lane transport.Lane, frame []byte) {
	frame = h.acrossReleases(to, frame)
	if frame == nil {
		return
	}
	h.fingerprintFrame(to, int(lane), frame)
	h.world.carry(h.Process, to, lane, frame)
}

func (h host) Wall() time.Time { return time.Unix(0, int64(wallStart+h.world.now+h.WallError)) }
func (h host) Random() uint64  { return h.world.Rand.Uint64() }

func (h host) Log(level slog.Level, message string, attrs ...slog.Attr) {
	if level >= slog.LevelWarn && message == epoch.StallWarning {
		h.warnedAt = h.world.now
	}
	if h.world.config.Trace != nil {
		h.world.tracef("%v logs %v: %s %v", h.Process, level, message, attrs)
	}
}
