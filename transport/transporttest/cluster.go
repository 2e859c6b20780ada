package transporttest

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/raymond/raymond/transport"
)

const (
	timeout        = 30 * time.Second // only a broken transport uses it up
	repeatInterval = 20 * time.Millisecond

	// A frame is its sender's and its addressee's one-letter names, its lane, an
	// id, random padding and a checksum, so each can be judged on its own.
	laneOffset = 2
	idOffset   = 3
	minFrame   = idOffset + 8 + crc32.Size
)

type cluster struct {
	t         *testing.T
	transport func(member string) transport.Transport
	lastID    atomic.Uint64
}

// A member is an open transport and its Receiver.
type member struct {
	cluster   *cluster
	name      string
	transport transport.Transport
	react     func(m *member, from string, frame []byte) // may be nil
	closed    atomic.Bool
	seen      sync.Map // of frame ids
}

func (c *cluster) start(name string) *member { return c.startReacting(name, nil) }

func (c *cluster) startReacting(name string, react func(m *member, from string, frame []byte)) *member {
	c.t.Helper()
	return c.open(&member{cluster: c, name: name, transport: c.transport(name), react: react})
}

func (c *cluster) open(m *member) *member {
	c.t.Helper()
	c.t.Cleanup(m.close)
	var err error
	c.mustReturn("Open", func() { err = m.transport.Open(m) })
	if err != nil {
		c.t.Fatalf("opening %q: %v", m.name, err)
	}
	return m
}

// mustReturn fails the check if f blocks.
func (c *cluster) mustReturn(what string, f func()) {
	c.t.Helper()
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	select {
	case <-done:
	case <-time.After(timeout):
		c.t.Fatalf("%s has not returned after %v", what, timeout)
	}
}

// repeat calls send until done reports true.
func (c *cluster) repeat(what string, send func(), done func() bool) {
	c.t.Helper()
	for start := time.Now(); !done(); time.Sleep(repeatInterval) {
		if time.Since(start) > timeout {
			c.t.Fatalf("%s: still not so after %v of repeating", what, timeout)
		}
		c.mustReturn("Send", send)
	}
}

func (m *member) close() {
	var err error
	m.cluster.mustReturn("Close", func() { err = m.transport.Close() })
	m.closed.Store(true)
	if err != nil {
		m.cluster.t.Errorf("closing %s: %v", m.name, err)
	}
}

func (m *member) frame(to string, lane transport.Lane, size int) []byte {
	frame := []byte{nameByte(m.name), nameByte(to), byte(lane)}
	frame = binary.BigEndian.AppendUint64(frame, m.cluster.lastID.Add(1))
	for len(frame) < size-crc32.Size {
		frame = binary.BigEndian.AppendUint64(frame, rand.Uint64())
	}
	frame = frame[:size-crc32.Size]
	return binary.BigEndian.AppendUint32(frame, crc32.ChecksumIEEE(frame))
}

// reach repeats a new frame until it has arrived.
func (m *member) reach(to *member, lane transport.Lane, size int) {
	m.cluster.t.Helper()
	frame := m.frame(to.name, lane, size)
	m.cluster.repeat("a frame from "+m.name+" reaches "+to.name,
		func() { m.transport.Send(to.name, lane, frame) },
		func() bool { return to.has(frame) })
}

func (m *member) has(frame []byte) bool {
	_, seen := m.seen.Load(frameID(frame))
	return seen
}

func frameID(frame []byte) uint64 { return binary.BigEndian.Uint64(frame[idOffset:]) }

func intact(frame []byte) bool {
	body := len(frame) - crc32.Size
	return len(frame) >= minFrame && binary.BigEndian.Uint32(frame[body:]) == crc32.ChecksumIEEE(frame[:body])
}

func (m *member) Receive(from string, frame []byte) {
	t := m.cluster.t
	if !intact(frame) {
		t.Errorf("%s got a damaged frame of %d bytes from %q", m.name, len(frame), from)
		return
	}
	rightAddressee := frame[1] == anySeed || m.name == nameOf(frame[1])
	if from != nameOf(frame[0]) || !rightAddressee {
		t.Errorf("a frame from %c to %c reached %s as one from %q", frame[0], frame[1], m.name, from)
	}
	m.seen.Store(frameID(frame), true)
	if m.react != nil {
		before := bytes.Clone(frame)
		m.react(m, from, frame)
		if !bytes.Equal(frame, before) {
			t.Errorf("a frame changed while %s was receiving it", m.name)
		}
	}
	if m.closed.Load() {
		t.Errorf("Receive ran on %s after Close returned", m.name)
	}
}

// Hint calls Send, as a node does. A transport that holds its own lock here deadlocks.
func (m *member) Hint(peer string, err error) {
	if err == nil && peer != "" {
		m.transport.Send(peer, transport.Control, m.frame(peer, transport.Control, minFrame))
	}
	if m.closed.Load() {
		m.cluster.t.Errorf("Hint ran on %s after Close returned", m.name)
	}
}
