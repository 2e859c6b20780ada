package contender

import (
	"context"
	"runtime"
	"syscall"
	"time"

	"github.com/raymond/raymond/bench/internal/proc"
)

// Usage is what a process has consumed since it started.
type Usage struct {
	CPU          time.Duration // user and system
	Writes       int64         // calls of write, which leaves out UDP
	WrittenBytes int64
	Resident     int64 // bytes, now
}

// Usage costs the process next to nothing.
func (p *Process) Usage(ctx context.Context) (Usage, error) {
	return call[Usage](ctx, p, "Usage", nothing{})
}

func (s *service) Usage(_ nothing, reply *Usage) error {
	var rusage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &rusage); err != nil {
		return err
	}
	io, err := proc.ReadNumbers("/proc/self/io")
	if err != nil {
		return err
	}
	status, err := proc.ReadNumbers("/proc/self/status")
	if err != nil {
		return err
	}
	*reply = Usage{
		CPU:    time.Duration(rusage.Utime.Nano() + rusage.Stime.Nano()),
		Writes: io["syscw"], WrittenBytes: io["wchar"], Resident: status["VmRSS"] << 10,
	}
	return nil
}

// Heap collects the process's garbage and returns the bytes that are left.
func (p *Process) Heap(ctx context.Context) (int64, error) {
	return call[int64](ctx, p, "Heap", nothing{})
}

func (s *service) Heap(_ nothing, reply *int64) error {
	runtime.GC()
	runtime.GC() // a sync.Pool lets go in the second cycle
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	*reply = int64(stats.HeapAlloc)
	return nil
}
