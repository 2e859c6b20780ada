package system

import (
	"slices"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
)

// A request is one Lock call that the test steers.
type request struct {
	*process
	id   int
	lock string
}

// ask calls Lock and does not wait for it.
func (p *process) ask(lock string) request {
	p.t.Helper()
	p.lastID++
	p.send(member.Command{Op: member.Lock, ID: p.lastID, Locks: []string{lock}})
	return request{process: p, id: p.lastID, lock: lock}
}

// askToRead calls RLock and does not wait for it.
func (p *process) askToRead(lock string) request {
	p.t.Helper()
	p.lastID++
	p.send(member.Command{Op: member.Lock, ID: p.lastID, Reads: []string{lock}})
	return request{process: p, id: p.lastID, lock: lock}
}

// askForPermit calls Acquire and does not wait for it.
func (p *process) askForPermit(semaphore string) request {
	p.t.Helper()
	p.lastID++
	p.send(member.Command{Op: member.Lock, ID: p.lastID, Semaphores: []string{semaphore}})
	return request{process: p, id: p.lastID, lock: semaphore}
}

// hold returns once the process is inside.
func (p *process) hold(lock string) request {
	p.t.Helper()
	r := p.ask(lock)
	r.awaitEntry()
	return r
}

// queueUp returns once the process has sent its request toward the token.
func (p *process) queueUp(lock string) request {
	p.t.Helper()
	r := p.ask(lock)
	await(p.t, p.name+" to ask for "+lock, func() bool {
		return slices.ContainsFunc(p.status().Locks, func(l raymond.LockStatus) bool {
			return l.Name == lock && l.Waiters > 0 && l.Asked
		})
	})
	return r
}

func (r request) state() holdState {
	return look(r.process, func(o *observations) holdState { return o.holds[r.id] })
}

func (r request) entered() bool { return r.state().phase != "" }

func (r request) awaitEntry() time.Duration {
	r.t.Helper()
	r.await("to enter "+r.lock, func(o *observations) bool { return o.holds[r.id].phase != "" })
	return r.state().Entered
}

// unlock ends the hold and requires that it had not been lost.
func (r request) unlock() {
	r.t.Helper()
	r.send(member.Command{Op: member.Unlock, ID: r.id})
	if r.awaitEnd() != member.Released {
		r.t.Errorf("%s lost its hold of %q: %v", r.name, r.lock, r.state())
	}
}

// abandon ends the call, whatever has become of it and its process.
func (r request) abandon() {
	r.t.Helper()
	if !r.stopped {
		r.send(member.Command{Op: member.Unlock, ID: r.id})
	}
}

// awaitEnd returns Released or Lost.
func (r request) awaitEnd() member.Kind {
	r.t.Helper()
	r.await("to leave "+r.lock, func(o *observations) bool {
		phase := o.holds[r.id].phase
		return phase == member.Released || phase == member.Lost
	})
	return r.state().phase
}

// propose calls Reconfigure. The function that it returns waits for the error's
// text, which is empty if there is none.
func (p *process) propose(next raymond.Cluster) (outcome func() string) {
	p.t.Helper()
	p.lastID++
	id := p.lastID
	p.send(member.Command{Op: member.Change, ID: id, Cluster: next})
	return func() (text string) {
		p.t.Helper()
		p.await("to return from Reconfigure", func(o *observations) (returned bool) {
			text, returned = o.changes[id]
			return returned
		})
		return text
	}
}

func (p *process) reconfigure(next raymond.Cluster) {
	p.t.Helper()
	if text := p.propose(next)(); text != "" {
		p.t.Fatalf("%s: %s", p.name, text)
	}
}
