package memberlist

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/raymond/raymond/transport"
)

// crowdVariable makes BenchmarkCrowd play the guests. It holds their number and seed.
const crowdVariable = "RAYMOND_TEST_CROWD"

// An echo answers each frame, as a voter answers a renewal, and counts who sent one.
type echo struct {
	transport transport.Transport
	senders   sync.Map
	count     atomic.Int64
}

func (e *echo) Receive(from string, frame []byte) {
	if _, known := e.senders.LoadOrStore(from, true); !known {
		e.count.Add(1)
	}
	e.transport.Send(from, transport.Control, frame)
}

func (*echo) Hint(string, error) {}

type discardReceiver struct{}

func (discardReceiver) Receive(string, []byte) {}
func (discardReceiver) Hint(string, error)     {}

// BenchmarkCrowd measures a member whose guests, in another process, each have
// both streams and send a frame a second. Run it with -benchtime 5x: an iteration
// is a second at rest.
func BenchmarkCrowd(b *testing.B) {
	if setting := os.Getenv(crowdVariable); setting != "" {
		playCrowd(b, setting)
		return
	}
	for _, guests := range []int{100, 1000} {
		b.Run(fmt.Sprint(guests), func(b *testing.B) { hostCrowd(b, guests) })
	}
}

func hostCrowd(b *testing.B, guests int) {
	addrs := freeAddrs(b, "a")
	host := func() transport.Transport {
		made, err := New(Config{Name: "a", Addrs: addrs, Secrets: [][]byte{secret("s")}})
		check(b, err)
		b.Cleanup(func() { check(b, made.Close()) })
		e := &echo{transport: made}
		check(b, made.Open(e))
		eventually(b, "every guest is heard", func() bool { return e.count.Load() == int64(guests) })
		return made
	}
	crowd := exec.Command(os.Args[0], "-test.run=^$", "-test.bench=^BenchmarkCrowd$", "-test.benchtime=1x")
	crowd.Env = append(os.Environ(), fmt.Sprintf("%s=%d %s", crowdVariable, guests, addrs["a"]))
	var output bytes.Buffer
	crowd.Stdout, crowd.Stderr = &output, &output
	stdin, err := crowd.StdinPipe()
	check(b, err)
	check(b, crowd.Start())
	defer func() {
		if err := errors.Join(stdin.Close(), crowd.Wait()); err != nil || b.Failed() {
			b.Errorf("the crowd ended with %v, and printed:\n%s", err, &output)
		}
	}()

	memory, goroutines := memoryInUse(), runtime.NumGoroutine()
	member := host()
	time.Sleep(time.Second) // for the last Data streams
	memory, goroutines = memoryInUse()-memory, runtime.NumGoroutine()-goroutines
	busy := processorTime(b)
	for b.Loop() {
		time.Sleep(time.Second)
	}
	b.ReportMetric(100*float64(processorTime(b)-busy)/float64(b.Elapsed()), "%core")
	b.ReportMetric(float64(memory)/1024/float64(guests), "KiB/guest")
	b.ReportMetric(float64(goroutines)/float64(guests), "goroutines/guest")

	check(b, member.Close())
	restarted := time.Now()
	host()
	b.ReportMetric(time.Since(restarted).Seconds(), "s/restart")
}

func playCrowd(b *testing.B, setting string) {
	var guests int
	var seed string
	_, err := fmt.Sscan(setting, &guests, &seed)
	check(b, err)
	var running sync.WaitGroup
	var stopping atomic.Bool
	for range guests {
		made, err := New(Config{Secrets: [][]byte{secret("s")}})
		check(b, err)
		guest := made.(*endpoint)
		check(b, guest.Join(newGuestName(), []string{seed}))
		check(b, guest.Open(discardReceiver{}))
		running.Go(func() {
			time.Sleep(rand.N(time.Second))
			guest.SetPeers(map[string]string{"a": seed})
			for frame := make([]byte, 64); !stopping.Load(); time.Sleep(time.Second) {
				guest.Send("a", transport.Control, frame)
			}
			_ = guest.Close() // a guest has no listener to fail
		})
	}
	_, err = io.Copy(io.Discard, os.Stdin)
	check(b, err)
	stopping.Store(true)
	running.Wait()
}

func memoryInUse() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc + stats.StackInuse)
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
