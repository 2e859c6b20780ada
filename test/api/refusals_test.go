package api_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

// wantMarks checks that there is an error, and which it is of those that tell refusals apart.
func wantMarks(t *testing.T, err error, want ...error) {
	t.Helper()
	if err == nil {
		t.Errorf("got no error, want one that is %q", want)
		return
	}
	for _, mark := range []error{raymond.ErrRefused, raymond.ErrSuperseded, raymond.ErrSizeMismatch, context.DeadlineExceeded} {
		if is := errors.Is(err, mark); is != slices.Contains(want, mark) {
			t.Errorf("being %q is %t of the error %q", mark, is, err)
		}
	}
}

// everyCall has the calls that need the cluster and end by themselves.
func everyCall(n *node) map[string]func(context.Context) error {
	m, s := n.NewMutex("x"), n.NewSemaphore("s", 2)
	work := func(context.Context, uint64) error { return nil }
	elsewhere := startNode(n.t, raymond.Config{Name: "a", Cluster: define("a")})
	elsewhere.hold("x")
	var someHold raymond.HoldInfo
	for hold, err := range elsewhere.Holds(n.t.Context(), "") {
		must(n.t, err)
		someHold = hold
	}
	return map[string]func(context.Context) error{
		"Ready":       n.Ready,
		"Lock":        m.Lock,
		"Do":          func(ctx context.Context) error { return m.Do(ctx, work) },
		"Lead":        func(ctx context.Context) error { return m.Lead(ctx, work) },
		"TryLock":     func(ctx context.Context) error { _, err := m.TryLock(ctx); return err },
		"Holder":      func(ctx context.Context) error { _, err := m.Holder(ctx); return err },
		"RLock":       func(ctx context.Context) error { _, err := m.RLock(ctx); return err },
		"TryRLock":    func(ctx context.Context) error { _, _, err := m.TryRLock(ctx); return err },
		"LockAll":     func(ctx context.Context) error { _, err := n.LockAll(ctx, "x", "y"); return err },
		"Acquire":     func(ctx context.Context) error { _, err := s.Acquire(ctx); return err },
		"TryAcquire":  func(ctx context.Context) error { _, _, err := s.TryAcquire(ctx); return err },
		"Evict":       func(ctx context.Context) error { return n.Evict(ctx, someHold) },
		"Reconfigure": func(ctx context.Context) error { return n.Reconfigure(ctx, generation(1, "a* b")) },
	}
}

// wantMarksOfEveryCall takes failover times if calls wait, and so needs fake time.
func wantMarksOfEveryCall(t *testing.T, n *node, patience time.Duration, want ...error) {
	t.Helper()
	errs := map[string]error{
		"Watch":             firstError(n.NewMutex("x").Watch(within(t, forever))),
		"Mutex.Observe":     firstError(n.NewMutex("x").Observe(within(t, forever))),
		"Semaphore.Observe": firstError(n.NewSemaphore("s", 2).Observe(within(t, forever))),
	}
	for name, call := range everyCall(n) {
		errs[name] = call(within(t, patience))
	}
	for name, err := range errs {
		wantMarks(t, err, want...)
		if t.Failed() {
			t.Fatalf("that is the error of %s", name)
		}
	}
	// A listing gives up by itself, with no error of a context.
	want = slices.DeleteFunc(want, func(mark error) bool { return errors.Is(mark, context.DeadlineExceeded) })
	wantMarks(t, firstError(n.Holds(within(t, forever), "")), want...)
}

func firstError[T any](sequence func(yield func(T, error) bool)) error {
	for _, err := range sequence {
		return err
	}
	return nil
}

func TestAGuestOfAClusterWithNoFailoverIsRefused(t *testing.T) {
	withCluster(t, withoutFailover(define("a")), func(t *testing.T, c *cluster) {
		g := c.join("g", "a")
		const text = "raymond: this guest is refused: the cluster has NoFailover, and so takes no guests: without leases, a guest that died would keep its tokens for good"
		wantEqual(t, "the text", g.Ready(t.Context()).Error(), text)
		wantMarksOfEveryCall(t, g, forever, raymond.ErrRefused)
	})
}

func TestAGuestOfAnotherClusterIsRefusedWhenItGivesUp(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		g := startNode(t, raymond.Config{Join: []string{"a"}, Cluster: raymond.Cluster{Name: "other"}, Transport: c.Transport("g")})
		wantMarksOfEveryCall(t, g, time.Second, raymond.ErrRefused, context.DeadlineExceeded)

		c.nodes["a"].close()
		c.def.Name = "other"
		c.start("a").hold("x")
		g.awaitReady()
		wantMarks(t, g.refused("x", time.Second), context.DeadlineExceeded)
		c.crash("a")
		wantMarks(t, g.refused("y", 3*lease), context.DeadlineExceeded)
	})
}

func TestAGuestThatCannotBeSentTheDefinitionIsRefusedWhenItGivesUp(t *testing.T) {
	def := define("a")
	def.Members[0].Addr = strings.Repeat("x", 500<<10)
	withCluster(t, def, func(t *testing.T, c *cluster) {
		err := c.join("g", "a").refused("x", time.Second)
		wantRefusal(t, err, "that a guest can be sent")
		wantMarks(t, err, raymond.ErrRefused, context.DeadlineExceeded)
	})
}

func TestAGuestThatGetsNoAnswerIsNotRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, generation(1, "a b c"))
		wantMarksOfEveryCall(t, c.join("g", "nobody"), time.Second, context.DeadlineExceeded)
		c.start("a")
		err := c.join("h", "a").refused("x", time.Second)
		wantRefusal(t, err, "waiting for its cluster to start")
		wantMarks(t, err, context.DeadlineExceeded)
	})
}

func TestAGuestThatFailsTheHandshakeIsRefusedWhenItGivesUp(t *testing.T) {
	def, secrets := onLoopback(t, "a"), [][]byte{[]byte("0123456789abcdef")}
	def.NoFailover = false
	startNode(t, raymond.Config{Name: "a", Cluster: def, Secrets: secrets})
	seeds := []string{def.Members[0].Addr}
	for reason, config := range map[string]raymond.Config{
		"is not among":       {Join: seeds, Secrets: [][]byte{[]byte("fedcba9876543210")}},
		"this node has none": {Join: seeds},
		"belongs to cluster": {Join: seeds, Secrets: secrets, Cluster: raymond.Cluster{Name: "other"}},
	} {
		g := startNode(t, config)
		eventually(t, "the guest says "+reason, func() bool { return strings.Contains(g.problems(), reason) })
		wantMarks(t, g.refused("x", 50*time.Millisecond), raymond.ErrRefused, context.DeadlineExceeded)
		wantMarks(t, g.Ready(within(t, 50*time.Millisecond)), raymond.ErrRefused, context.DeadlineExceeded)
	}
}

func TestAGuestWhoseSeedIsAnotherServiceIsNotRefused(t *testing.T) {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ConnState = func(conn net.Conn, state http.ConnState) {
		if state == http.StateNew {
			_, _ = io.WriteString(conn, "220 this service speaks first\r\n") // the guest may have hung up
		}
	}
	server.Start()
	t.Cleanup(server.Close)
	g := startNode(t, raymond.Config{Join: []string{server.Listener.Addr().String()}})
	eventually(t, "the reason is known", func() bool { return strings.Contains(g.problems(), "not a raymond node") })
	wantMarks(t, g.refused("x", 50*time.Millisecond), context.DeadlineExceeded)
}

func TestAChangeThatKeepsGeneration0HasNoRival(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		wantMarks(t, c.nodes["a"].Reconfigure(t.Context(), define("a c b")), raymond.ErrRefused)
	})
}

func TestAChangeThatWasInForceUnseenIsNotRefused(t *testing.T) {
	withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
		const delay = 10 * time.Millisecond
		c.SetFaults(memory.Faults{Delay: delay})
		result := make(chan error)
		go func() { result <- c.nodes["d"].Reconfigure(within(t, forever), generation(1, "b* a* c* d")) }()
		for c.nodes["a"].metric("changing") == 0 { // until a voter has accepted it
			time.Sleep(delay / 10)
		}
		c.partition("d")
		time.Sleep(3 * lease)
		wantEqual(t, "the generation", c.nodes["a"].Status().Generation, 1)
		must(t, c.nodes["a"].Reconfigure(t.Context(), generation(2, "c* b* a* d")))
		c.Heal()
		wantMarks(t, <-result, raymond.ErrSuperseded)
	})
}
