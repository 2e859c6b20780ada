package system

import (
	"context"
	"errors"
	"iter"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/release"
)

// A guest in the test's own process asks about the holds of c, on the way a, b, c. One of the
// three runs the neighbouring release, which has probes and no questions.
func TestQuestionsPassAnOlderRelease(t *testing.T) {
	t.Parallel()
	released, _ := builds(t, release.Second)
	for _, old := range []string{"a", "b", "c"} {
		t.Run(old, func(t *testing.T) {
			t.Parallel()
			members := binaryTree(t, 3)
			members[2].Parent = "b"
			c := newCluster(t, raymond.Cluster{Members: members})
			c.startAs(released, old)
			c.start(c.except(old)...)
			c.awaitReady(c.names()...)
			node, err := raymond.Start(raymond.Config{Join: c.addrs(), Logger: slog.New(slog.DiscardHandler)})
			must(t, err)
			defer func() { must(t, node.Close()) }()
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()

			holder := c.member("c")
			hold := holder.hold("x")
			holder.askToRead("r").awaitEntry()
			for range 2 {
				_, err := node.NewSemaphore("s", 2).Acquire(ctx)
				must(t, err)
			}
			requireReleasedAnswers(ctx, t, node)
			requireTooOld(t, old, firstError(node.NewMutex("x").Observe(ctx)))
			requireTooOld(t, old, firstError(node.Holds(ctx, "x")))
			requireTooOld(t, old, node.Evict(ctx, raymond.HoldInfo{ID: "m-1-0-1", Process: raymond.Process{Name: "c"}}))

			var seen []string
			for name, err := range node.NewMutex("x").Watch(ctx) {
				must(t, err)
				seen = append(seen, name)
				if name == "" {
					break
				}
				hold.unlock()
			}
			if len(seen) != 2 || seen[0] != "c" {
				t.Errorf("Watch yields %q, want c and then nobody", seen)
			}
		})
	}
}

func requireReleasedAnswers(ctx context.Context, t *testing.T, node *raymond.Node) {
	t.Helper()
	x, r := node.NewMutex("x"), node.NewMutex("r")
	holder, err := x.Holder(ctx)
	must(t, err)
	reader, err := r.Holder(ctx)
	must(t, err)
	if holder != "c" || reader != "" {
		t.Errorf("the holders are %q and %q, want c and nobody", holder, reader)
	}
	for name, try := range map[string]func() (bool, error){
		"TryLock":                func() (bool, error) { return x.TryLock(ctx) },
		"TryLock behind readers": func() (bool, error) { return r.TryLock(ctx) },
		"TryRLock":               func() (bool, error) { _, ok, err := x.TryRLock(ctx); return ok, err },
		"TryAcquire":             func() (bool, error) { _, ok, err := node.NewSemaphore("s", 2).TryAcquire(ctx); return ok, err },
	} {
		if ok, err := try(); ok || err != nil {
			t.Errorf("%s gives %t and %v, want false", name, ok, err)
		}
	}
	err = node.NewMutexWith("x", raymond.HoldOptions{MaxWait: 2 * time.Second}).Lock(ctx)
	if !errors.Is(err, raymond.ErrBusy) || !strings.Contains(err.Error(), "in use by c") {
		t.Errorf("a wait for the lock gives %v, want ErrBusy and its holder", err)
	}
}

// firstError returns the error of a sequence's first element.
func firstError[T any](sequence iter.Seq2[T, error]) error {
	for _, err := range sequence {
		return err
	}
	return nil
}

func requireTooOld(t *testing.T, name string, err error) {
	t.Helper()
	if !errors.Is(err, errors.ErrUnsupported) || !strings.Contains(err.Error(), "member "+name+" runs a release that is too old") {
		t.Errorf("got the error %v, want one that names %s as too old", err, name)
	}
}
