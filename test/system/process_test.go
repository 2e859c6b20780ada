package system

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/history"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/release"
)

// The test binary doubles as the member, so that -race covers the members too.
const memberArgument = "run-as-member"

func TestMain(m *testing.M) {
	if len(os.Args) != 2 || os.Args[1] != memberArgument {
		m.Run()
		release.RemovePrograms()
		return
	}
	if err := member.Run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// A process is one run of a member, and all that it has reported.
type process struct {
	t       *testing.T
	name    string
	file    raymond.Cluster // the definition that it was started with
	cmd     *exec.Cmd
	input   *json.Encoder
	started time.Duration
	lastID  int
	paused  bool
	stopped bool          // the test has killed or closed it
	drained chan struct{} // its output has ended

	mu   sync.Mutex
	seen observations
}

type observations struct {
	ready     bool
	holds     map[int]holdState
	lastCall  map[member.Target]time.Duration // the start of the latest call that entered
	losses    int
	changes   map[int]string // by call: the error of Reconfigure, or ""
	removable bool           // the test has proposed a definition without it
	removed   bool
	closingAt time.Duration
	statusID  int
	status    raymond.Status
}

type holdState struct {
	history.Hold
	phase      member.Kind // empty until it has entered
	validUntil time.Duration
}

// certified counts ValidUntil in, unless the hold was or may have been given up.
func (h holdState) certified() history.Hold {
	if h.phase == member.Entered || h.phase == member.Lost {
		h.Certain = max(h.Certain, h.validUntil)
	}
	return h.Hold
}

// todaysMember returns the path of the member that is built from the working tree.
func todaysMember(t *testing.T) string {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	return self
}

func startProcess(t *testing.T, prefix []string, program string, spec member.Spec, log *os.File, removable bool) *process {
	t.Helper()
	words := slices.Concat(prefix, []string{program, memberArgument})
	cmd := exec.Command(words[0], words[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.Env = append(os.Environ(), "GORACE=halt_on_error=1 atexit_sleep_ms=0")
	cmd.Stderr = log
	input, err := cmd.StdinPipe()
	must(t, err)
	output, err := cmd.StdoutPipe()
	must(t, err)

	p := &process{
		t: t, name: spec.Name, file: spec.Cluster, cmd: cmd, input: json.NewEncoder(input), started: member.Now(),
		drained: make(chan struct{}),
		seen: observations{
			holds: map[int]holdState{}, lastCall: map[member.Target]time.Duration{}, changes: map[int]string{}, removable: removable,
		},
	}
	must(t, cmd.Start())
	go p.read(output)
	must(t, p.input.Encode(spec))
	return p
}

func (p *process) read(output io.Reader) {
	defer close(p.drained)
	for events := json.NewDecoder(output); events.More(); {
		var e member.Event
		if err := events.Decode(&e); err != nil {
			p.t.Errorf("reading from %s: %v", p.name, err)
			return
		}
		p.observe(e)
	}
}

func (p *process) observe(e member.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	h := p.seen.holds[e.ID]
	switch e.Kind {
	case member.Ready:
		p.seen.ready = true
	case member.Closing:
		p.seen.closingAt = e.At
	case member.Reported:
		p.seen.statusID, p.seen.status = e.ID, *e.Status
	case member.Changed:
		p.seen.changes[e.ID] = e.Error
	case member.Removed:
		if !p.seen.removable && !p.seen.removed {
			p.t.Errorf("%s at %.3f: takes itself for removed", p.name, e.At.Seconds())
		}
		p.seen.removed = true
	case member.Failed:
		p.t.Errorf("%s at %.3f: %s", p.name, e.At.Seconds(), e.Error)
	case member.Entered:
		h.Hold = history.Hold{Member: p.name, Lock: e.Lock, Fence: e.Fence, Called: e.Called, Entered: e.At}
		h.phase, h.Shared = e.Kind, e.Way == member.Shared
		if e.Way == member.Permit {
			h.Permits, h.Permit = member.Permits, e.Permit
		}
		p.seen.lastCall[e.Target] = max(p.seen.lastCall[e.Target], e.Called)
	case member.Holding:
		h.Certain, h.validUntil = e.At, max(h.validUntil, e.ValidUntil)
	case member.Leaving:
		// A removed member is told of its loss before ValidUntil, and its Unlock
		// then lets the next holder in.
		h.phase = e.Kind
		if p.seen.removable {
			h.validUntil = min(h.validUntil, e.At)
		}
	case member.Released:
		h.phase, h.Certain = e.Kind, e.At
	case member.Lost:
		h.phase = e.Kind
		p.seen.losses++
	}
	if h.phase != "" {
		p.seen.holds[e.ID] = h
	}
}

// look reads what a process has reported so far.
func look[T any](p *process, read func(*observations) T) T {
	p.mu.Lock()
	defer p.mu.Unlock()
	return read(&p.seen)
}

func (p *process) await(what string, done func(*observations) bool) {
	p.t.Helper()
	await(p.t, p.name+" "+what, func() bool {
		ended := p.ended()
		if look(p, done) {
			return true
		}
		if ended {
			p.t.Fatalf("%s ended while the test waited for it %s", p.name, what)
		}
		return false
	})
}

func (p *process) ended() bool {
	select {
	case <-p.drained:
		return true
	default:
		return false
	}
}

func (p *process) send(command member.Command) {
	p.t.Helper()
	if err := p.input.Encode(command); err != nil {
		p.t.Fatalf("telling %s to %s: %v", p.name, command.Op, err)
	}
}

func (p *process) awaitReady() {
	p.t.Helper()
	p.await("to be ready", func(o *observations) bool { return o.ready })
}

func (p *process) losses() int { return look(p, func(o *observations) int { return o.losses }) }

func (p *process) status() raymond.Status {
	p.t.Helper()
	p.lastID++
	p.send(member.Command{Op: member.Status, ID: p.lastID})
	p.await("to report its status", func(o *observations) bool { return o.statusID == p.lastID })
	return look(p, func(o *observations) raymond.Status { return o.status })
}

func (p *process) pause() {
	p.t.Helper()
	p.paused = true
	must(p.t, p.cmd.Process.Signal(syscall.SIGSTOP))
}

func (p *process) resume() {
	p.t.Helper()
	p.paused = false
	must(p.t, p.cmd.Process.Signal(syscall.SIGCONT))
}

func (p *process) kill() {
	p.t.Helper()
	if p.ended() {
		p.t.Errorf("%s ended by itself", p.name)
	}
	p.stopped = true
	_ = p.cmd.Process.Kill() // fails only if it has ended
	<-p.drained
	_ = p.cmd.Wait() // reports the signal
}

// close ends the member cleanly, and returns when it called Node.Close.
func (p *process) close() time.Duration {
	p.t.Helper()
	p.send(member.Command{Op: member.Close})
	await(p.t, p.name+" to exit", p.ended)
	p.stopped = true
	if err := p.cmd.Wait(); err != nil {
		p.t.Fatalf("closing %s: %v", p.name, err)
	}
	return look(p, func(o *observations) time.Duration { return o.closingAt })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// patience is far beyond any promised time, so reaching it means a stall.
const patience = 20 * time.Second

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}
