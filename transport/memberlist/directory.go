package memberlist

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/raymond/raymond/transport/memberlist/internal/gossip"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

const (
	// maxStrangers bounds the connected peers that are neither members nor guests.
	// It leaves room for a cluster that grows by hundreds at once, the new members
	// starting first.
	maxStrangers = 256
	// maxGuests exceeds the node's own limit by enough to let the node explain it,
	// and to cover guests that have vanished.
	maxGuests = 4096 + 512
)

// A directory finds peers by name. It keeps a member for as long as it is
// listed, and a stranger or a guest for as long as it has a stream.
type directory struct {
	endpoint *endpoint
	listed   atomic.Pointer[map[string]*peer] // replaced whole under mu, so Send needs no lock for it

	mu         sync.Mutex // taken before any route's
	strangers  map[string]*peer
	guests     map[string]*peer
	guestLimit int
	streams    map[*peer]int // how many each peer has
}

func newDirectory(e *endpoint) *directory {
	d := &directory{endpoint: e, strangers: map[string]*peer{}, guests: map[string]*peer{}, guestLimit: maxGuests, streams: map[*peer]int{}}
	d.listed.Store(&map[string]*peer{})
	return d
}

func (d *directory) members() map[string]*peer { return *d.listed.Load() }

func (d *directory) isMember(name string) bool { return d.members()[name] != nil }

func (d *directory) knows(name string) bool { return d.find(name) != nil }

// setMembers replaces the members. Streams outlast the change in both directions: a
// new member keeps those it had as a stranger, and a removed one can be told.
func (d *directory) setMembers(addrs map[string]string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	old := d.members()
	members := make(map[string]*peer, len(addrs))
	for name, addr := range addrs {
		if name == d.endpoint.name() || handshake.IsGuest(name) {
			continue
		}
		p := d.lookUp(name)
		if p == nil {
			p = newPeer(d.endpoint, name)
		}
		delete(d.strangers, name)
		members[name] = p
		p.makeMember(addr)
	}
	for name, p := range old {
		if members[name] != nil {
			continue
		}
		p.makeStranger()
		if d.streams[p] > 0 {
			d.strangers[name] = p
		}
	}
	d.listed.Store(&members)
}

// find returns nil for a name that is neither listed nor connected.
func (d *directory) find(name string) *peer {
	if p := d.members()[name]; p != nil {
		return p
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.lookUp(name)
}

// lookUp returns nil for a name that is neither listed nor connected. The caller
// must hold d.mu.
func (d *directory) lookUp(name string) *peer {
	if p := d.members()[name]; p != nil {
		return p
	}
	if p := d.guests[name]; p != nil {
		return p
	}
	return d.strangers[name]
}

// unlisted returns the map for a name that is not a member's, and that map's limit.
// The caller must hold d.mu.
func (d *directory) unlisted(name string) (map[string]*peer, int) {
	if handshake.IsGuest(name) {
		return d.guests, d.guestLimit
	}
	return d.strangers, maxStrangers
}

func (d *directory) hasRoomFor(name string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	unlisted, limit := d.unlisted(name)
	return len(unlisted) < limit || d.lookUp(name) != nil
}

// admit returns the peer for a new stream, or nil if there is no room. Each
// success is paired with a release.
func (d *directory) admit(name string) *peer {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := d.lookUp(name)
	if p == nil {
		unlisted, limit := d.unlisted(name)
		if len(unlisted) >= limit {
			return nil
		}
		p = newPeer(d.endpoint, name)
		unlisted[name] = p
	}
	d.streams[p]++
	return p
}

// admitAtSeed returns the peer for a guest's new stream to a member that answered at
// a seed. The peer is a member until the members are next replaced. Each call is
// paired with a release.
func (d *directory) admitAtSeed(name string, addr netip.AddrPort) *peer {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := d.lookUp(name)
	if p == nil {
		p = newPeer(d.endpoint, name)
	}
	p.addrs.SetSeed(addr)
	if p.isStranger() {
		members := maps.Clone(d.members())
		members[name] = p
		delete(d.strangers, name)
		p.makeMember(addr.String())
		d.listed.Store(&members)
	}
	d.streams[p]++
	return p
}

// release forgets a stranger or a guest with its last stream.
func (d *directory) release(p *peer) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.streams[p]--
	if d.streams[p] == 0 {
		delete(d.streams, p)
		delete(d.strangers, p.name)
		delete(d.guests, p.name)
	}
}

func (d *directory) all() []*peer {
	d.mu.Lock()
	defer d.mu.Unlock()
	members := d.members()
	peers := slices.AppendSeq(make([]*peer, 0, len(members)+len(d.strangers)+len(d.guests)), maps.Values(members))
	peers = slices.AppendSeq(peers, maps.Values(d.strangers))
	return slices.AppendSeq(peers, maps.Values(d.guests))
}

// contacts lists the peers on the streams this process dialled. Every stream
// was dialled by somebody, so joining these alone unites all who talk. A member
// that dialled as a stranger is listed too, since gossip ignored it then.
func (d *directory) contacts() []gossip.Contact {
	var contacts []gossip.Contact
	for name, p := range d.members() {
		for _, r := range p.routes {
			for _, s := range r.activeStreams() {
				if s.Dialled || s.beganAsStranger {
					process := gossip.Process{Member: name, Incarnation: s.Hello.Incarnation}
					contacts = append(contacts, gossip.Contact{Process: process, Addr: s.peerAddr()})
				}
			}
		}
	}
	return contacts
}

func (d *directory) gossiped(member string, addrs []string, latest netip.AddrPort) {
	if p := d.members()[member]; p != nil {
		p.gossiped(addrs, latest)
	}
}
