package sim_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/raymond/raymond/internal/sim"
)

var (
	seeds  = flag.Uint64("seeds", 3000, "how many seeds TestChaos runs")
	first  = flag.Uint64("seed", 0, "the first seed of TestChaos")
	trace  = flag.Bool("events", false, "print every event of TestChaos; use with -seeds 1")
	safety = flag.Bool("safety", false, "TestChaos looks past failures of progress, for one of safety")
)

func TestChaos(t *testing.T) {
	var taken atomic.Uint64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := taken.Add(1); n <= *seeds && !t.Failed(); n = taken.Add(1) {
				seed := *first + n - 1
				if err := runSeed(seed); err != nil && (!*safety || !errors.Is(err, sim.ErrProgress)) {
					t.Errorf("seed %d %v\nreplay: go test ./internal/sim -run 'TestChaos$' -seed %d -seeds 1 -events", seed, err, seed)
				}
			}
		})
	}
	workers.Wait()
	if !t.Failed() {
		t.Logf("%d seeds from %d kept every promise", *seeds, *first)
	}
}

func runSeed(seed uint64) (err error) {
	defer func() {
		if p := recover(); p != nil {
			stack := make([]byte, 4096)
			err = fmt.Errorf("panicked: %v\n%s", p, stack[:runtime.Stack(stack, false)])
		}
	}()
	if *trace {
		return sim.Chaos(seed, os.Stdout)
	}
	return sim.Chaos(seed, nil)
}

func TestSeedReplaysExactly(t *testing.T) {
	for seed := range uint64(10) {
		var runs [2]bytes.Buffer
		for i := range runs {
			if err := sim.Chaos(seed, &runs[i]); err != nil {
				t.Fatalf("seed %d %v", seed, err)
			}
		}
		if runs[0].Len() == 0 || !bytes.Equal(runs[0].Bytes(), runs[1].Bytes()) {
			t.Errorf("seed %d gave two different traces, of %d and %d bytes", seed, runs[0].Len(), runs[1].Len())
		}
	}
}
