package memory_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
	"github.com/raymond/raymond/transport/transporttest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestConformance(t *testing.T) {
	for name, faults := range map[string]memory.Faults{
		"perfect": {},
		"faulty":  {Drop: 0.1, Repeat: 0.1, Jitter: time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			transporttest.Run(t, func(*testing.T, []string) func(string) transport.Transport {
				network := memory.NewNetwork()
				network.SetFaults(faults)
				return network.Transport
			})
			transporttest.RunPeerSetter(t, func(*testing.T) (func() string, func(string, map[string]string) transport.Transport) {
				network := memory.NewNetwork()
				network.SetFaults(faults)
				return func() string { return "" },
					func(member string, _ map[string]string) transport.Transport { return network.Transport(member) }
			})
		})
	}
}

type recorder struct {
	transport.Transport
	mu     sync.Mutex
	frames []string
}

func open(t *testing.T, network *memory.Network, member string) *recorder {
	r := &recorder{Transport: network.Transport(member)}
	if err := r.Open(r); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.close(t) })
	return r
}

func (r *recorder) close(t *testing.T) {
	if err := r.Close(); err != nil {
		t.Error(err)
	}
}

func (r *recorder) Receive(_ string, frame []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.frames = append(r.frames, string(frame))
}

func (*recorder) Hint(string, error) {}

// after returns what has arrived once d has passed.
func (r *recorder) after(d time.Duration) []string {
	time.Sleep(d)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.frames)
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestStrangerIsReachedOnlyWhileItTalks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := memory.NewNetwork()
		a, b := open(t, network, "a"), open(t, network, "b")
		a.Transport.(transport.PeerSetter).SetPeers(nil)
		a.Send("b", transport.Data, []byte("unasked"))
		b.Send("a", transport.Control, []byte("question"))
		expect(t, a.after(time.Second), "question")
		a.Send("b", transport.Data, []byte("answer"))
		time.Sleep(time.Minute)
		a.Send("b", transport.Data, []byte("late"))
		expect(t, b.after(time.Second), "answer")
	})
}

func TestCutIsOneWayAndTakesFramesUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := memory.NewNetwork()
		network.SetFaults(memory.Faults{Delay: time.Second})
		a, b := open(t, network, "a"), open(t, network, "b")
		a.Send("b", transport.Data, []byte("under way"))
		network.Cut("a", "b")
		a.Send("b", transport.Data, []byte("cut"))
		b.Send("a", transport.Data, []byte("back"))
		expect(t, a.after(time.Second), "back")
		network.Heal()
		a.Send("b", transport.Data, []byte("healed"))
		expect(t, b.after(time.Second), "healed")
	})
}

func TestDelayedFramesOutliveTheirSenderAndReachEveryTwin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := memory.NewNetwork()
		network.SetFaults(memory.Faults{Delay: time.Second})
		a, b, twin := open(t, network, "a"), open(t, network, "b"), open(t, network, "b")
		a.Send("b", transport.Control, []byte("1"))
		a.Send("b", transport.Control, []byte("2"))
		a.close(t)
		expect(t, b.after(time.Second-1))
		expect(t, b.after(1), "1", "2")
		expect(t, twin.after(0), "1", "2")
	})
}

func TestFaultsFollowTheSeed(t *testing.T) {
	const sent = 200
	run := func(faults memory.Faults) (got []string) {
		synctest.Test(t, func(t *testing.T) {
			network := memory.NewNetwork()
			network.SetFaults(faults)
			a, b := open(t, network, "a"), open(t, network, "b")
			for i := range sent {
				a.Send("b", transport.Data, fmt.Appendf(nil, "%03d", i))
			}
			got = b.after(faults.Jitter)
		})
		return got
	}
	if got := run(memory.Faults{Drop: 0.5}); len(got) < sent/4 || len(got) > sent*3/4 || !slices.IsSorted(got) {
		t.Errorf("dropping half left %q", got)
	}
	if got := run(memory.Faults{Repeat: 1}); len(got) != 2*sent {
		t.Errorf("repeating all gave %d frames", len(got))
	}
	shuffled := run(memory.Faults{Jitter: time.Second, Seed: 1})
	if len(shuffled) != sent || slices.IsSorted(shuffled) {
		t.Errorf("jitter gave %q", shuffled)
	}
	expect(t, run(memory.Faults{Jitter: time.Second, Seed: 1}), shuffled...)
	if slices.Equal(run(memory.Faults{Jitter: time.Second, Seed: 2}), shuffled) {
		t.Error("another seed gave the same order")
	}
}

func TestQueuesAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := memory.NewNetwork()
		network.SetFaults(memory.Faults{Delay: time.Second})
		a, b := open(t, network, "a"), open(t, network, "b")
		frame := make([]byte, transport.MaxFrame)
		for range 32 {
			a.Send("b", transport.Data, frame)
		}
		if got := len(b.after(time.Second)); got < 4 || got > 16 {
			t.Errorf("%d of 32 megabytes were queued", got)
		}
	})
}
