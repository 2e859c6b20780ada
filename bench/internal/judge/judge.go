// Package judge watches critical sections from memory that all contenders
// share, so that no lock is trusted to report on itself.
package judge

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Slots is the number of critical sections a Judge can tell apart.
const Slots = 10_000

// A Phase is the stage of a run.
type Phase uint32

// Only entries made while Measuring count. Exclusion is judged in all three.
const (
	Warming Phase = iota
	Measuring
	Stopped
)

// board is the shared memory. Padding keeps each slot on its own cache line.
type board struct {
	phase      atomic.Uint32
	arrived    atomic.Uint32
	violations atomic.Uint64
	_          [48]byte
	slots      [Slots]struct {
		inside atomic.Int32
		holder atomic.Uint32 // the last process to enter, plus one
		_      [56]byte
	}
}

// A Judge is one process's view of the shared memory. Its methods are safe for
// concurrent use, up to Close.
type Judge struct {
	file   *os.File
	memory []byte
	board  *board
}

// New creates shared memory. It has no name, so nothing is left behind.
func New() (*Judge, error) {
	fd, err := unix.MemfdCreate("judge", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create shared memory: %w", err)
	}
	return Attach(os.NewFile(uintptr(fd), "judge"))
}

// Attach maps another Judge's File, and takes ownership of file.
func Attach(file *os.File) (*Judge, error) {
	const size = unsafe.Sizeof(board{})
	if err := file.Truncate(int64(size)); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	memory, err := unix.Mmap(int(file.Fd()), 0, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("map shared memory: %w", err), file.Close())
	}
	return &Judge{file: file, memory: memory, board: (*board)(unsafe.Pointer(&memory[0]))}, nil
}

// File is what a child process inherits and gives to Attach.
func (j *Judge) File() *os.File { return j.file }

// Close unmaps this view.
func (j *Judge) Close() error { return errors.Join(unix.Munmap(j.memory), j.file.Close()) }

// Reset begins a run, in the phase Warming. No worker may be running.
func (j *Judge) Reset() { clear(j.memory) }

// Arrive announces that one more worker is about to lock.
func (j *Judge) Arrive() { j.board.arrived.Add(1) }

// Arrived counts the calls of Arrive.
func (j *Judge) Arrived() int { return int(j.board.arrived.Load()) }

// Phase returns the stage of the run.
func (j *Judge) Phase() Phase { return Phase(j.board.phase.Load()) }

// SetPhase moves the run on.
func (j *Judge) SetPhase(p Phase) { j.board.phase.Store(uint32(p)) }

// Enter records that a worker of the given process is inside, and reports
// whether the previous holder was another process.
func (j *Judge) Enter(slot, process int) (changed bool) {
	s := &j.board.slots[slot]
	if s.inside.Add(1) != 1 {
		j.board.violations.Add(1)
	}
	self, previous := uint32(process+1), s.holder.Load()
	if previous == self {
		return false
	}
	s.holder.Store(self)
	return previous != 0
}

// Leave undoes Enter. It must come before the unlock.
func (j *Judge) Leave(slot int) { j.board.slots[slot].inside.Add(-1) }

// A reader counts for more than all the writers that can ever overlap.
const reader = 1 << 16

// EnterShared records that a reader is inside. Only a writer may not be too.
func (j *Judge) EnterShared(slot int) {
	if j.board.slots[slot].inside.Add(reader)%reader != 0 {
		j.board.violations.Add(1)
	}
}

// LeaveShared undoes EnterShared. It must come before the unlock.
func (j *Judge) LeaveShared(slot int) { j.board.slots[slot].inside.Add(-reader) }

// ErrViolated means that two workers were in one critical section at once.
var ErrViolated = errors.New("mutual exclusion was violated")

// Verdict returns an error that is ErrViolated if entries have overlapped.
func (j *Judge) Verdict() error {
	if n := j.board.violations.Load(); n > 0 {
		return fmt.Errorf("%w by %d entries", ErrViolated, n)
	}
	return nil
}
