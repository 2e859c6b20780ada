package relay

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// A timer sleeps to within microseconds. Go's own timers round up to a
// millisecond, and a goroutine in nanosleep keeps a processor from the others
// until the runtime notices. A timerfd waits in the poller, as a socket does.
type timer struct {
	*os.File
	fd int
}

func newTimer() (timer, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return timer{}, os.NewSyscallError("timerfd_create", err)
	}
	return timer{os.NewFile(uintptr(fd), "timer"), fd}, nil
}

func (t timer) sleepUntil(due time.Time) error {
	wait := time.Until(due)
	if wait <= 0 {
		return nil
	}
	if err := unix.TimerfdSettime(t.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}, nil); err != nil {
		return os.NewSyscallError("timerfd_settime", err)
	}
	var expirations [8]byte
	_, err := t.Read(expirations[:])
	return err
}
