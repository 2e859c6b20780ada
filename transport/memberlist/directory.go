package memberlist

import (
	"maps"
	"slices"
	"sync"

	"github.com/raymond/raymond/transport/memberlist/internal/gossip"
)

// maxStrangers bounds the connected peers that are not in Config.Addrs. They are
// heard so that the node can report a cluster definition that differs.
const maxStrangers = 16

// A directory finds peers by name.
type directory struct {
	endpoint *endpoint
	members  map[string]*peer // never changes, so Send needs no lock for it

	mu        sync.Mutex
	strangers map[string]*stranger
}

type stranger struct {
	*peer
	streams int
}

func newDirectory(e *endpoint, addrs map[string]string) *directory {
	d := &directory{endpoint: e, members: map[string]*peer{}, strangers: map[string]*stranger{}}
	for name, addr := range addrs {
		if name != e.name() {
			d.members[name] = newPeer(e, name, addr)
		}
	}
	return d
}

func (d *directory) isMember(name string) bool { return d.members[name] != nil }

// find returns nil for a name that is neither listed nor connected.
func (d *directory) find(name string) *peer {
	if p := d.members[name]; p != nil {
		return p
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if s := d.strangers[name]; s != nil {
		return s.peer
	}
	return nil
}

// admit returns the peer for an accepted stream, or nil if there is no room.
// Each success is paired with a release.
func (d *directory) admit(name string) *peer {
	if p := d.members[name]; p != nil {
		return p
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s := d.strangers[name]
	if s == nil {
		if len(d.strangers) == maxStrangers {
			return nil
		}
		s = &stranger{peer: newPeer(d.endpoint, name, "")}
		d.strangers[name] = s
	}
	s.streams++
	return s.peer
}

// release forgets a stranger with its last stream.
func (d *directory) release(name string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if s := d.strangers[name]; s != nil {
		if s.streams--; s.streams == 0 {
			delete(d.strangers, name)
		}
	}
}

func (d *directory) all() []*peer {
	peers := slices.AppendSeq(make([]*peer, 0, len(d.members)), maps.Values(d.members))
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, s := range d.strangers {
		peers = append(peers, s.peer)
	}
	return peers
}

// contacts lists the far ends of the streams this process dialled. Every stream
// was dialled by somebody, so joining these alone unites all who talk.
func (d *directory) contacts() []gossip.Contact {
	var contacts []gossip.Contact
	for name, p := range d.members {
		for _, r := range p.routes {
			for _, s := range r.activeStreams() {
				if s.dialled.IsValid() {
					process := gossip.Process{Member: name, Incarnation: s.hello.Incarnation}
					contacts = append(contacts, gossip.Contact{Process: process, Addr: s.dialled})
				}
			}
		}
	}
	return contacts
}

func (d *directory) gossiped(member string, addrs []string) {
	if p := d.members[member]; p != nil {
		p.gossiped(addrs)
	}
}
