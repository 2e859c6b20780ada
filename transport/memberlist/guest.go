package memberlist

import (
	"errors"
	"fmt"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

// maxPredialled is the largest cluster whose members a guest all dials as soon
// as it learns of them. In a larger one it has nothing to say to most.
const maxPredialled = 8

// maxGuestSlots bounds the guests' frames of one lane that are in Receive at once.
const maxGuestSlots = 4

func (e *endpoint) isGuest() bool { return e.dialler.Guest }

// Join implements [transport.Joiner].
func (e *endpoint) Join(name string, seeds []string) error {
	e.lifecycle.Lock()
	defer e.lifecycle.Unlock()
	switch {
	case !e.isGuest():
		return fmt.Errorf("the transport of member %q cannot serve a guest: leave Name and Addrs empty", e.name())
	case e.seeds != nil || e.ctx.Err() != nil:
		return errors.New("the transport has already joined or is closed")
	case !handshake.IsGuest(name):
		return fmt.Errorf("%.255q is not a guest's name", name)
	case len(seeds) == 0:
		return errors.New("a guest needs an address to join at")
	}
	for _, addr := range seeds {
		if err := checkSeed(addr, e.mayExpose); err != nil {
			return err
		}
	}
	e.handshaker.Self.From = name
	e.seeds = newSeeds(e, seeds)
	return nil
}

func (e *endpoint) openAsGuest(r transport.Receiver) error {
	if e.seeds == nil {
		return errors.New("a transport without Name and Addrs is a guest's, and needs Join before Open")
	}
	e.receiver = r
	e.keepSpares()
	e.serving.Store(true)
	e.running.Go(e.watch)
	e.running.Go(e.seeds.run)
	e.seeds.search()
	return nil
}

// predial dials both lanes at once, the first time that a guest learns of a
// member or sends to it. One after the other, they would delay its first lock.
func (p *peer) predial() {
	if !p.predialled.Load() && !p.predialled.Swap(true) {
		for _, r := range p.routes {
			r.connect()
		}
	}
}

// judgeGuest is a member's verdict on a guest that has shown the secret.
func (e *endpoint) judgeGuest(name string) handshake.Verdict {
	switch {
	case !e.peers.hasRoomFor(name):
		return handshake.Full
	case !e.spares.Refill():
		return handshake.NoDescriptors // the spare ones are for members
	}
	return handshake.Welcome
}

// receive hands a frame to the node, which takes one at a time. Guests queue here
// and not there, or each frame of a member would wait for one of every guest.
func (r *route) receive(frame []byte) {
	e := r.peer.endpoint
	if r.peer.guest {
		e.guestSlots[r.lane] <- struct{}{}
		defer func() { <-e.guestSlots[r.lane] }()
	}
	e.receiver.Receive(r.peer.name, frame)
}
