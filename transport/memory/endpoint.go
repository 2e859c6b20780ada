package memory

import (
	"errors"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
)

// strangerTimeout is how long a stranger can be reached after its latest frame.
const strangerTimeout = 5 * time.Second

// A source has an inbox and a goroutine of its own at each endpoint, so that no
// sender or lane waits behind another.
type source struct {
	host   string
	member string
	lane   transport.Lane
}

// An endpoint is one process's transport on a Network, whose mutex guards it.
type endpoint struct {
	network    *Network
	host       string             // its name in Network.Cut
	name       string             // its name as sender and addressee, which is host except for a guest
	receiver   transport.Receiver // nil before Open
	closed     bool
	inboxes    map[source]*inbox
	delivering sync.WaitGroup

	peers map[string]bool      // nil before SetPeers, when every name is a peer
	heard map[string]time.Time // when each sender's latest frame arrived

	seeds    []string // nil except for a guest
	nextSeed int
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
	if e.receiver == nil || e.closed || len(frame) > transport.MaxFrame {
		return
	}
	from := source{e.host, e.name, lane}
	if to == "" {
		if seed, ok := e.answeringSeed(); ok {
			n.carry(from, seed, frame)
		}
	} else if e.knows(to) {
		n.carry(from, to, frame)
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
// The caller must hold network.mu.
func (e *endpoint) knows(name string) bool {
	last, heard := e.heard[name]
	if isGuest(name) {
		return heard
	}
	if e.peers == nil || e.peers[name] {
		return true
	}
	// A guest never forgets a member that has answered it.
	return heard && (isGuest(e.name) || time.Since(last) < strangerTimeout)
}

func (e *endpoint) Close() error {
	n := e.network
	n.mu.Lock()
	e.closed = true
	n.remove(e)
	if isGuest(e.name) {
		n.forgetGuest(e.name)
	}
	for _, box := range e.inboxes {
		box.wake()
	}
	e.inboxes = nil
	n.mu.Unlock()
	e.delivering.Wait()
	return nil
}

// inbox returns the inbox for a source, starting its delivery if it is new.
// The caller must hold network.mu.
func (e *endpoint) inbox(from source) *inbox {
	box := e.inboxes[from]
	if box == nil {
		box = &inbox{changed: make(chan struct{}, 1)}
		e.inboxes[from] = box
		e.delivering.Go(func() { e.deliver(from, box) })
	}
	return box
}

// deliver hands over the frames of one inbox as they fall due, until Close.
// A guest's inbox goes once it is empty and the guest has left.
func (e *endpoint) deliver(from source, box *inbox) {
	n := e.network
	for {
		n.mu.Lock()
		closed := e.closed
		cut := n.cuts[path{from.host, e.host}]
		now := time.Now()
		frame, wait, ok := box.take(now)
		if ok && !cut {
			e.heard[from.member] = now
		}
		empty := !ok && wait == 0
		left := empty && isGuest(from.member) && n.open[from.member] == nil
		if left {
			delete(e.inboxes, from)
			delete(e.heard, from.member)
		}
		n.mu.Unlock()
		switch {
		case closed || left:
			return
		case !ok:
			box.await(wait)
		case !cut:
			e.receiver.Receive(from.member, frame)
		}
	}
}
