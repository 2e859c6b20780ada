package memory

import (
	"errors"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
)

// strangerMemory is how long a stranger's frame lets it be answered.
const strangerMemory = 5 * time.Second

// A source has an inbox and a goroutine of its own at each endpoint, so that no
// sender or lane waits behind another.
type source struct {
	member string
	lane   transport.Lane
}

// An endpoint is one process's place on a Network, whose mutex guards it.
type endpoint struct {
	network    *Network
	name       string
	receiver   transport.Receiver // nil before Open
	closed     bool
	inboxes    map[source]*inbox
	delivering sync.WaitGroup

	peers map[string]bool      // nil before SetPeers, when every name is a peer
	heard map[string]time.Time // when each sender's latest frame arrived
}

func (e *endpoint) Open(r transport.Receiver) error {
	n := e.network
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case r == nil:
		return errors.New("memory transport: no receiver")
	case e.receiver != nil || e.closed:
		return errors.New("memory transport: already opened or closed")
	}
	e.receiver = r
	n.open[e.name] = append(n.open[e.name], e)
	return nil
}

func (e *endpoint) Send(to string, lane transport.Lane, frame []byte) {
	n := e.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if e.receiver != nil && !e.closed && len(frame) <= transport.MaxFrame && e.knows(to) {
		n.carry(source{e.name, lane}, to, frame)
	}
}

func (e *endpoint) SetPeers(addrs map[string]string) {
	peers := make(map[string]bool, len(addrs))
	for name := range addrs {
		peers[name] = true
	}
	e.network.mu.Lock()
	defer e.network.mu.Unlock()
	e.peers = peers
}

// knows reports whether a transport that needs addresses could reach the name.
func (e *endpoint) knows(name string) bool {
	return e.peers == nil || e.peers[name] || time.Since(e.heard[name]) < strangerMemory
}

func (e *endpoint) Close() error {
	n := e.network
	n.mu.Lock()
	e.closed = true
	n.remove(e)
	for _, box := range e.inboxes {
		box.wake()
	}
	e.inboxes = nil
	n.mu.Unlock()
	e.delivering.Wait()
	return nil
}

// inbox returns the inbox for a source, starting its delivery if it is new.
func (e *endpoint) inbox(from source) *inbox {
	box := e.inboxes[from]
	if box == nil {
		box = &inbox{changed: make(chan struct{}, 1)}
		e.inboxes[from] = box
		e.delivering.Go(func() { e.deliver(from.member, box) })
	}
	return box
}

// deliver hands over the frames of one inbox as they fall due, until Close.
func (e *endpoint) deliver(from string, box *inbox) {
	n := e.network
	for {
		n.mu.Lock()
		closed, cut := e.closed, n.cuts[path{from, e.name}]
		now := time.Now()
		frame, wait, ok := box.take(now)
		if ok && !cut {
			e.heard[from] = now
		}
		n.mu.Unlock()
		switch {
		case closed:
			return
		case !ok:
			box.await(wait)
		case !cut:
			e.receiver.Receive(from, frame)
		}
	}
}
