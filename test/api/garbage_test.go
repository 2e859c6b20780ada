package api_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
)

type deaf struct{}

func (deaf) Receive(string, []byte) {}
func (deaf) Hint(string, error)     {}

// impostor returns a transport that sends under any name.
func (c *cluster) impostor(name string) transport.Transport {
	end := c.Transport(name)
	must(c.t, end.Open(deaf{}))
	c.t.Cleanup(func() { must(c.t, end.Close()) })
	return end
}

// A tap is a transport that lets a test speak to its node, and keeps the frames
// that the node sends.
type tap struct {
	transport.Transport
	node transport.Receiver

	mu   sync.Mutex
	sent [][]byte
}

func (p *tap) Open(r transport.Receiver) error {
	p.node = r
	return p.Transport.Open(r)
}

func (p *tap) Send(to string, lane transport.Lane, frame []byte) {
	p.mu.Lock()
	p.sent = append(p.sent, bytes.Clone(frame))
	p.mu.Unlock()
	p.Transport.Send(to, lane, frame)
}

func (p *tap) frames() [][]byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sent
}

func (c *cluster) tapAll() map[string]*tap {
	taps := map[string]*tap{}
	c.configure = func(c *raymond.Config) {
		taps[c.Name] = &tap{Transport: c.Transport}
		c.Transport = taps[c.Name]
	}
	return taps
}

func TestGarbageIsCountedAndHarmsNoHold(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		taps := c.tapAll()
		a := c.startAll().nodes["a"]
		c.nodes["b"].enter("x")
		m := a.hold("x")
		garbage := [][]byte{
			nil,
			bytes.Repeat([]byte{0x91}, 2*transport.MaxFrame), // arrays nested without end
			{0xdd, 0xff, 0xff, 0xff, 0xff, 1, 3},             // an array of 2^32-1 values
		}
		for _, frame := range taps["b"].frames() {
			for end := range frame {
				garbage = append(garbage, frame[:end])
			}
		}
		random := rand.NewChaCha8([32]byte{})
		for size := range 1000 {
			noise := make([]byte, size)
			_, _ = random.Read(noise) // it never fails
			garbage = append(garbage, noise)
		}
		senders := []string{"a", "b", "stranger", ""}
		for _, frame := range garbage {
			for _, from := range senders {
				taps["a"].node.Receive(from, frame)
			}
		}
		time.Sleep(2 * lease)
		wantEqual(t, "refused frames", a.metric("frames_refused_total"), float64(len(garbage)*len(senders)))
		wantEqual(t, "log lines", strings.Count(a.log.String(), "\n"), 1)
		wantEqual(t, "problems", a.problems(), "")
		wantHeld(t, m)
		c.nodes["b"].enter("x")
	})
}

func TestOldFramesHarmNoHold(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		taps := c.tapAll()
		w := c.startAll().load()
		w.wantServed(c, time.Second, c.names()...)
		old := taps["b"]
		c.restart("b")
		c.nodes["b"].awaitReady()
		w.add(c.nodes["b"])
		time.Sleep(2 * lease)
		for _, frame := range old.frames() {
			taps["a"].node.Receive("b", frame)
		}
		w.wantServed(c, 2*lease, c.names()...)
		w.wantNoLoss(c, c.names()...)
	})
}

func TestStrangersCostBoundedMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, define("a"))
		taps := c.tapAll()
		a := c.startAll().nodes["a"]
		laterVersion := []byte{0x92, 99, 1}
		for i := range 5000 {
			taps["a"].node.Receive(fmt.Sprint("stranger", i), laterVersion)
			taps["a"].node.Hint(fmt.Sprint("stranger", i), nil)
		}
		if listed := len(a.Status().Problems); listed == 0 || listed > 100 {
			t.Errorf("%d strangers are listed", listed)
		}
		a.enter("x")
		time.Sleep(2 * lease)
		wantEqual(t, "problems", a.problems(), "")
	})
}
