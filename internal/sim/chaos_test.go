package sim_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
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
	all    = flag.Bool("all", false, "go on after a seed has failed")
	safety = flag.Bool("safety", false, "TestChaos looks past failures of progress, for one of safety")
	prints = flag.Bool("fingerprints", false, "print a hash of each run, for comparing two versions of the protocol")
)

// A scenario runs one seed.
type scenario func(seed uint64, trace io.Writer) error

func TestChaos(t *testing.T) { runSeeds(t, sim.Chaos, *seeds) }

func TestUpheaval(t *testing.T) { runSeeds(t, sim.Upheaval, max(*seeds/10, 1)) }

func TestDeploys(t *testing.T) { runSeeds(t, sim.Deploy, max(*seeds/3, 1)) }

func TestImpatience(t *testing.T) { runSeeds(t, sim.Impatience, max(*seeds/10, 1)) }

// A siege takes as long as a hundred runs of chaos.
func TestSiege(t *testing.T) { runSeeds(t, sim.Siege, max(*seeds/100, 1)) }

func runSeeds(t *testing.T, run scenario, seeds uint64) {
	var taken atomic.Uint64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := taken.Add(1); n <= seeds && (*all || !t.Failed()); n = taken.Add(1) {
				seed := *first + n - 1
				if err := runSeed(t, run, seed); err != nil && (!*safety || !errors.Is(err, sim.ErrProgress) && !errors.Is(err, sim.ErrHealth)) {
					t.Errorf("seed %d %v\nreplay: go test ./internal/sim -run '%s$' -seed %d -seeds 1 -events", seed, err, t.Name(), seed)
				}
			}
		})
	}
	workers.Wait()
	if !t.Failed() {
		t.Logf("%d seeds from %d kept every promise", seeds, *first)
	}
}

func runSeed(t *testing.T, run scenario, seed uint64) (err error) {
	defer func() {
		if p := recover(); p != nil {
			stack := make([]byte, 4096)
			err = fmt.Errorf("panicked: %v\n%s", p, stack[:runtime.Stack(stack, false)])
		}
	}()
	if *trace {
		return run(seed, os.Stdout)
	}
	if *prints {
		f := sim.NewFingerprint()
		defer func() { fmt.Printf("fingerprint %s %d %016x\n", t.Name(), seed, f.Sum64()) }()
		return run(seed, f)
	}
	return run(seed, nil)
}

func TestFingerprintsRepeatAndTellSeedsApart(t *testing.T) {
	var sums []uint64
	for _, seed := range []uint64{1, 1, 2} {
		f := sim.NewFingerprint()
		must(t, sim.Chaos(seed, f))
		sums = append(sums, f.Sum64())
	}
	if sums[0] != sums[1] || sums[0] == sums[2] {
		t.Errorf("seeds 1, 1 and 2 have the fingerprints %x", sums)
	}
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
