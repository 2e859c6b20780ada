package api_test

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
)

func TestAHealthyNodeLogsNothingAboveDebug(t *testing.T) {
	inBothModes(t, branching, func(t *testing.T, c *cluster) {
		var runs []*node
		for _, name := range c.names() {
			runs = append(runs, c.start(name))
			time.Sleep(time.Second)
		}
		for _, name := range c.names() {
			w := c.load()
			w.wantServed(c, lease, c.names()...)
			w.stop()
			c.nodes[name].close()
			time.Sleep(time.Millisecond)
			runs = append(runs, c.start(name))
			c.nodes[name].awaitReady()
		}
		for _, n := range runs {
			n.close()
			wantEqual(t, "the log of "+n.name, n.log.String(), "")
		}
	})
}

func TestEntriesExitsAndRecoveriesAreLoggedAtDebug(t *testing.T) {
	inBothModes(t, "a", func(t *testing.T, c *cluster) {
		var log logBook
		c.configure = func(c *raymond.Config) { c.Logger = log.logger(slog.LevelDebug) }
		fence := c.start("a").enter("x")
		c.nodes["a"].close()
		wantText(t, log.String(),
			`level=DEBUG msg="recovery completed" cluster=test member=a seat=a`,
			fmt.Sprint("level=DEBUG msg=entered cluster=test member=a lock=x fence=", fence),
			fmt.Sprint("level=DEBUG msg=left cluster=test member=a lock=x fence=", fence))
	})
}

func TestLossIsLogged(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("x")
		c.partition("b")
		time.Sleep(lease)
		wantText(t, c.nodes["b"].log.String(), "level=WARN", "lost its seat", "holds_lost=1")
	})
}

// A stuckHandler takes warnings, and blocks until resume is closed.
type stuckHandler struct {
	slog.Handler
	resume chan struct{}
}

func (h stuckHandler) WithAttrs([]slog.Attr) slog.Handler { return h }

func (h stuckHandler) Handle(context.Context, slog.Record) error {
	<-h.resume
	return nil
}

func TestAStuckLogCostsNoHold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, stuck := newCluster(t, define("a b c")), stuckHandler{new(logBook).logger(slog.LevelWarn).Handler(), make(chan struct{})}
		defer close(stuck.resume)
		c.configure = func(c *raymond.Config) { c.Logger = slog.New(stuck) }
		m := c.startAll().nodes["b"].hold("x")
		c.impostor("c").Send("b", 0, []byte("something to warn of"))
		time.Sleep(3 * lease)
		wantEqual(t, "refused frames", c.nodes["b"].metric("frames_refused_total"), 1)
		wantHeld(t, m)
	})
}

func TestAStuckLogDoesNotStopTheDefaultTransport(t *testing.T) {
	def := onLoopback(t, "a b")
	stuck := stuckHandler{new(logBook).logger(slog.LevelWarn).Handler(), make(chan struct{})}
	defer close(stuck.resume)
	right, wrong := [][]byte{[]byte("the right secret")}, [][]byte{[]byte("the wrong secret")}
	a := startNode(t, raymond.Config{Name: "a", Cluster: def, Secrets: right, Logger: slog.New(stuck)})
	b := startNode(t, raymond.Config{Name: "b", Cluster: def, Secrets: wrong})
	eventually(t, "a has refused b", func() bool { return strings.Contains(a.problems(), "secret") })
	b.close()
	startNode(t, raymond.Config{Name: "b", Cluster: def, Secrets: right}).enter("x")
}

// A gate is a writer that blocks until open is closed.
type gate struct {
	logBook
	open chan struct{}
}

func (g *gate) Write(line []byte) (int, error) {
	<-g.open
	return g.logBook.Write(line)
}

// behindGate starts a member that logs at Debug to a gate that is shut.
func behindGate(t *testing.T) (*raymond.Node, *gate) {
	t.Helper()
	log := &gate{open: make(chan struct{})}
	logger := slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	n, err := raymond.Start(raymond.Config{Name: "a", Cluster: define("a"), Logger: logger})
	must(t, err)
	synctest.Wait()
	return n, log
}

func TestABlockedLogDelaysNoCallAndCountsWhatItDrops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const entries = 10_000
		n, log := behindGate(t)
		m, began := n.NewMutex("x"), time.Now()
		time.AfterFunc(30*time.Second, func() { close(log.open) })
		for range entries {
			must(t, m.Lock(t.Context()))
			must(t, m.Unlock())
		}
		must(t, m.Lock(t.Context()))
		wantAtMost(t, "locking", time.Since(began), 0)
		time.Sleep(29 * time.Second)
		must(t, n.Close())

		text := log.String()
		written := strings.Count(text, "msg=entered") + strings.Count(text, "msg=left")
		wantText(t, text[len(text)-1000:], "holds_lost=1", // a warning still finds room
			`level=WARN msg="log records were dropped`, fmt.Sprintf("dropped=%d above_debug=0", 2*entries+1-written))
	})
}

// The bubble fails the test if a goroutine is left.
func TestCloseGivesUpOnABlockedLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, log := behindGate(t)
		must(t, n.NewMutex("x").Lock(t.Context()))
		began := time.Now()
		wantRefusal(t, n.Close(), "log handler")
		wantAtMost(t, "Close", time.Since(began), 5*time.Second)
		close(log.open)
		synctest.Wait()
		wantEqual(t, "lines written after Close", strings.Count(log.String(), "\n"), 1)
	})
}
