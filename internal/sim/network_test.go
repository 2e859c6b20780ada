package sim

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/transport"
)

func TestAWireQueuesDelaysAndDrops(t *testing.T) {
	shape, err := tree.New(tree.Spec{Members: []tree.Member{{Name: "a"}, {Name: "b"}}})
	if err != nil {
		t.Fatal(err)
	}
	const ms, lost = time.Millisecond, -1
	w := New(Config{Tree: shape})
	send := func(from int, lane transport.Lane, size int, want time.Duration) {
		t.Helper()
		took, ok := w.cross(wireKey{from, 1 - from}, lane, size)
		if !ok {
			took = lost
		}
		if took != want {
			t.Errorf("%d bytes on lane %d took %v, want %v", size, lane, took, want)
		}
	}
	w.SetWire(0, 1, Wire{Bandwidth: 8000, Queue: 250, Buffer: 30 * ms}) // a byte a millisecond
	send(0, transport.Data, 100, 100*ms)
	send(0, transport.Data, 100, 200*ms)
	send(0, transport.Data, 100, lost)
	send(0, transport.Control, 10, 40*ms)
	send(0, transport.Data, 10, 220*ms)
	send(1, transport.Data, 100, 0)
	w.RunFor(time.Second)
	send(0, transport.Data, 100, 100*ms)

	w.SetWire(0, 1, Wire{Control: Flaw{Delay: time.Second}, Data: Flaw{Loss: 1}})
	w.Heal()
	send(0, transport.Control, 10, time.Second)
	send(0, transport.Data, 10, lost)
	w.ResetWires()
	send(0, transport.Data, 10, 0)
}
