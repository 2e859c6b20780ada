package api_test

import (
	"math"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
)

// keepState gives every member a directory of its own below dir.
func (c *cluster) keepState(dir string) *cluster {
	c.configure = func(c *raymond.Config) { c.StateDir = filepath.Join(dir, c.Name) }
	return c
}

func stateFile(t *testing.T, dir, suffix string) string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "*"+suffix))
	must(t, err)
	if len(paths) != 1 {
		t.Fatalf("%s has the files %v, want one", dir, paths)
	}
	return paths[0]
}

func TestWithAStateDirFencesRiseThoughTheClockGoesBack(t *testing.T) {
	for _, def := range []raymond.Cluster{define("a b c d"), withoutFailover(define("a b c d"))} {
		dir := t.TempDir()
		var fences []uint64
		for i, holder := range []string{"d", "a", "b", "d"} {
			// Every bubble's clock starts at the same time.
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(time.Duration(4-i) * time.Hour)
				c := newCluster(t, def)
				c.configure = func(c *raymond.Config) {
					if isVoter := c.Name != "d"; isVoter || def.NoFailover {
						c.StateDir = filepath.Join(dir, c.Name)
					}
				}
				n := c.startAll().nodes[holder]
				fences = append(fences, n.enter("x"), n.hold("x").Fence())
				c.crash(c.names()...)
			})
		}
		wantRising(t, fences...)
	}
}

// operations.md gives this procedure.
func TestCopiedStateKeepsFencesRisingUnderNewVoters(t *testing.T) {
	for _, copied := range []bool{true, false} {
		dir := t.TempDir()
		var before, after uint64
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Hour)
			before = newCluster(t, define("a b")).keepState(dir).startAll().nodes["b"].enter("x")
		})
		if copied {
			for _, voter := range []string{"b", "c"} {
				must(t, os.CopyFS(filepath.Join(dir, voter), os.DirFS(filepath.Join(dir, "a"))))
			}
		}
		synctest.Test(t, func(t *testing.T) { // an hour earlier, and without the old voter
			c := newCluster(t, define("a b c")).keepState(dir)
			c.start("b")
			after = c.start("c").enter("x")
		})
		wantEqual(t, "the fence has risen", after > before, copied)
	}
}

func TestSteadyLockingWritesNoState(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		dir := t.TempDir()
		w := c.keepState(dir).startAll().load()
		w.wantServed(c, lease, c.names()...)
		for _, name := range c.names() {
			must(t, os.Remove(stateFile(t, filepath.Join(dir, name), ".state")))
			if !c.def.NoFailover {
				must(t, os.Remove(stateFile(t, filepath.Join(dir, name), ".voter")))
			}
		}
		w.wantServed(c, forever, c.names()...)
		written, err := filepath.Glob(filepath.Join(dir, "*", "*"))
		must(t, err)
		wantSame(t, "files written", written, []string(nil))
	})
}

func TestStartNamesADamagedStateFile(t *testing.T) {
	inBothModes(t, "a", func(t *testing.T, c *cluster) {
		dir := t.TempDir()
		c.keepState(dir).start("a").enter("x")
		c.crash("a")
		suffixes := []string{".voter", ".state"} // Start reads them in the other order
		if c.def.NoFailover {
			suffixes = suffixes[1:]
		}
		for _, suffix := range suffixes {
			path := stateFile(t, filepath.Join(dir, "a"), suffix)
			must(t, os.Truncate(path, 20))
			_, err := raymond.Start(raymond.Config{Name: "a", Cluster: c.def, Transport: c.Transport("a"), StateDir: filepath.Dir(path)})
			wantRefusal(t, err, path, "damaged")
		}
	})
}

func TestNoFenceIsGrantedUntilItsCeilingIsStored(t *testing.T) {
	inBothModes(t, "a", func(t *testing.T, c *cluster) {
		dir := t.TempDir()
		a := c.keepState(dir).start("a")
		synctest.Wait()
		must(t, os.RemoveAll(filepath.Join(dir, "a"))) // before a voter stocks up
		a.awaitReady()
		// While the clock stands still, few fences are reserved at a time.
		m, ctx := a.NewMutex("x"), within(t, lease)
		var err error
		for entries := 0; err == nil && entries < 1<<21; entries++ {
			if err = m.Lock(ctx); err == nil {
				err = m.Unlock()
			}
		}
		wantRefusal(t, err, "cannot write the state file", dir)
		wantText(t, a.problems(), "cannot write the state file")
		wantEqual(t, "ready", a.Status().Ready, false)
		wantText(t, a.log.String(), "level=ERROR", "cannot write the state file")
		failures, pending := a.metric("state_write_failures_total"), a.metric("state_write_pending_seconds")
		time.Sleep(10 * time.Second)
		synctest.Wait()
		wantEqual(t, "further failures", a.metric("state_write_failures_total")-failures, 10)
		wantEqual(t, "further seconds pending", math.Round(a.metric("state_write_pending_seconds")-pending), 10)

		must(t, os.Mkdir(filepath.Join(dir, "a"), 0o700))
		a.enter("x")
		synctest.Wait()
		wantEqual(t, "seconds pending", a.metric("state_write_pending_seconds"), 0)
		wantEqual(t, "problems", a.problems(), "")
	})
}
