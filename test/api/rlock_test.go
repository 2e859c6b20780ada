package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

func (n *node) read(lock string) *raymond.Hold {
	n.t.Helper()
	return n.got(n.NewMutex(lock).RLock(within(n.t, forever)))
}

func (n *node) tryRead(lock string) bool {
	n.t.Helper()
	h, ok, err := n.NewMutex(lock).TryRLock(within(n.t, time.Millisecond))
	must(n.t, err)
	if ok {
		must(n.t, h.Unlock())
	}
	return ok
}

func TestReadersShareAndReadAgainForNothing(t *testing.T) {
	inBothModes(t, "a b:a c:b d:a", func(t *testing.T, c *cluster) {
		written := c.startAll().nodes["c"].enter("x")
		var holds []*raymond.Hold
		for _, name := range c.names() {
			holds = append(holds, c.nodes[name].read("x"), c.nodes[name].read("x"))
		}
		if got := fmt.Sprintf("%+v", c.nodes["b"].Status().Locks); !strings.Contains(got, "Readers:2 WaitingReaders:0 Share:true SharedWith:[c]") {
			t.Errorf("b has the locks %s", got)
		}
		writer := c.nodes["d"].ask("x")
		var read uint64
		for _, h := range holds {
			read = max(read, h.Fence())
			if h.Fence() < written || !writer.waiting() {
				t.Fatalf("a reader has fence %d after %d, or the writer is inside", h.Fence(), written)
			}
			must(t, h.Unlock())
		}
		must(t, writer.wait())
		wantRising(t, read, writer.Fence())
		must(t, writer.Unlock())

		var sent []float64
		for range 30 {
			for _, n := range c.nodes {
				must(t, n.read("x").Unlock())
			}
			time.Sleep(time.Second)
			sent = append(sent, c.total("data_frames_sent_total"))
		}
		wantEqual(t, "frames after the first round", sent[len(sent)-1], sent[0])
	})
}

// everyPlacing runs f with three roles on every choice of nodes, each time on a new name.
func everyPlacing(t *testing.T, f func(t *testing.T, name string, first, second, third *node)) {
	withCluster(t, withoutFailover(define("a b:a c:b d:a")), func(t *testing.T, c *cluster) {
		for _, i := range c.names() {
			for _, j := range c.names() {
				for _, k := range c.names() {
					f(t, i+j+k, c.nodes[i], c.nodes[j], c.nodes[k])
				}
			}
		}
	})
}

func TestAWaitingWriterGoesBeforeLaterReaders(t *testing.T) {
	everyPlacing(t, func(t *testing.T, name string, reader, writer, late *node) {
		must(t, late.read(name).Unlock())
		inside, w := reader.read(name), writer.ask(name)
		behind := late.begin(late.NewMutex(name).RLock)
		if !w.waiting() || !behind.waiting() || late.tryRead(name) {
			t.Fatalf("%s: somebody got past", name)
		}
		must(t, inside.Unlock())
		if w.waiting() || !behind.waiting() || late.tryRead(name) {
			t.Fatalf("%s: the writer is not alone inside", name)
		}
		must(t, w.Unlock())
		must(t, behind.wait())
	})
}

func TestAWriterThatGaveUpKeepsNoReaderOut(t *testing.T) {
	everyPlacing(t, func(t *testing.T, name string, reader, writer, late *node) {
		reader.read(name)
		if ok, err := writer.NewMutex(name).TryLock(within(t, time.Millisecond)); ok || err != nil {
			t.Fatalf("%s: TryLock beside a reader gave %t, %v", name, ok, err)
		}
		must(t, late.got(late.NewMutex(name).RLock(within(t, time.Millisecond))).Unlock())

		wantRefusal(t, writer.refused(name, time.Millisecond), name)
		if !late.tryRead(name) {
			t.Fatalf("%s: TryRLock saw a writer that had given up", name)
		}
		wantRefusal(t, writer.refused(name, time.Millisecond), name)
		late.got(late.NewMutex(name).RLock(within(t, 300*time.Millisecond)))
	})
}

func TestIdleSharesStopNoTryLock(t *testing.T) {
	everyPlacing(t, func(t *testing.T, name string, first, second, writer *node) {
		must(t, first.read(name).Unlock())
		h := second.read(name)
		if holder, err := writer.NewMutex(name).Holder(t.Context()); holder != "" || err != nil {
			t.Fatalf("%s: with readers only, Holder gave %q, %v", name, holder, err)
		}
		must(t, h.Unlock())
		if ok, err := writer.NewMutex(name).TryLock(within(t, time.Millisecond)); !ok {
			t.Fatalf("%s: TryLock failed: %v", name, err)
		}
	})
}

func TestAWriterBehindALongReaderIsNoStall(t *testing.T) {
	withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
		c.nodes["c"].read("x")
		for _, n := range c.nodes {
			n.ask("x")
			n.begin(n.NewMutex("x").RLock)
		}
		time.Sleep(time.Minute)
		wantEqual(t, "stalled calls", c.total("stalled_calls"), 0)
		wantRefusal(t, c.nodes["a"].refused("x", time.Second), "readers on other nodes")
	})
}

func TestATryLockThatFailsTurnsNoReaderAway(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a c:b d:a")), func(t *testing.T, c *cluster) {
		c.SetFaults(memory.Faults{Delay: time.Millisecond})
		c.nodes["d"].read("x")
		for _, writer := range c.nodes {
			for _, reader := range c.nodes {
				for head := range 8 {
					tried := make(chan error, 1)
					go func() {
						tried <- attempts["TryLock"](t.Context(), writer, func() { t.Error("TryLock entered beside a reader") })
					}()
					time.Sleep(time.Duration(head) * time.Millisecond)
					h, ok, err := reader.NewMutex("x").TryRLock(within(t, 50*time.Millisecond))
					if !ok {
						t.Fatalf("%d ms after TryLock on %s, TryRLock on %s gave false, %v", head, writer.name, reader.name, err)
					}
					must(t, h.Unlock())
					must(t, <-tried)
					time.Sleep(50 * time.Millisecond)
				}
			}
		}
	})
}
