package gossip

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/hashicorp/memberlist"
)

// maxAddrs is how many of a member's processes are remembered: the latest.
const maxAddrs = 4

var errNotMember = errors.New("not a member")

func (p Process) gossipName() string { return fmt.Sprintf("%x/%s", p.Incarnation, p.Member) }

func parseName(name string) (p Process, ok bool) {
	digits, member, found := strings.Cut(name, "/")
	incarnation, err := strconv.ParseUint(digits, 16, 64)
	return Process{member, incarnation}, found && err == nil
}

// A roster is memberlist's delegate. Its callbacks run under memberlist's lock,
// so they only copy; report passes the news on.
type roster struct {
	config Config
	news   chan struct{}

	mu      sync.Mutex
	alive   map[string][]sighting
	changed map[string]bool
}

type sighting struct {
	incarnation uint64
	addr        string // as configured
	resolved    netip.AddrPort
}

func newRoster(c Config) *roster {
	return &roster{config: c, news: make(chan struct{}, 1), alive: map[string][]sighting{}, changed: map[string]bool{}}
}

// report calls Config.Changed until ctx ends.
func (r *roster) report(ctx context.Context) {
	for {
		select {
		case <-r.news:
			for member, sightings := range r.takeChanges() {
				var addrs []string
				var latest netip.AddrPort
				for _, s := range sightings {
					addrs, latest = append(addrs, s.addr), s.resolved
				}
				r.config.Changed(member, addrs, latest)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (r *roster) takeChanges() map[string][]sighting {
	r.mu.Lock()
	defer r.mu.Unlock()
	changes := make(map[string][]sighting, len(r.changed))
	for member := range r.changed {
		changes[member] = slices.Clone(r.alive[member])
	}
	clear(r.changed)
	return changes
}

// pickUnknown returns a random one of the contacts not known to be alive.
func (r *roster) pickUnknown(contacts []Contact) (Contact, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	contacts = slices.DeleteFunc(contacts, func(c Contact) bool {
		return slices.ContainsFunc(r.alive[c.Member], func(s sighting) bool { return s.incarnation == c.Incarnation })
	})
	if len(contacts) == 0 {
		return Contact{}, false
	}
	return contacts[rand.IntN(len(contacts))], true
}

func (r *roster) record(node *memberlist.Node, alive bool) {
	p, ok := parseName(node.Name)
	if !ok || p.Member == r.config.Self.Member {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	seen := slices.DeleteFunc(r.alive[p.Member], func(s sighting) bool { return s.incarnation == p.Incarnation })
	if alive {
		ip, _ := netip.AddrFromSlice(node.Addr) // a malformed one gives the zero Addr
		seen = append(seen, sighting{p.Incarnation, string(node.Meta), netip.AddrPortFrom(ip.Unmap(), node.Port)})
	}
	r.alive[p.Member] = seen[max(0, len(seen)-maxAddrs):]
	if len(seen) == 0 {
		delete(r.alive, p.Member)
	}
	r.changed[p.Member] = true
	signal(r.news)
}

func (r *roster) NotifyJoin(node *memberlist.Node)   { r.record(node, true) }
func (r *roster) NotifyUpdate(node *memberlist.Node) { r.record(node, true) }
func (r *roster) NotifyLeave(node *memberlist.Node)  { r.record(node, false) }

// NotifyAlive keeps names from outside the cluster out of memberlist's tables.
func (r *roster) NotifyAlive(node *memberlist.Node) error {
	p, ok := parseName(node.Name)
	if !ok || p.Member != r.config.Self.Member && !r.config.IsMember(p.Member) {
		return errNotMember
	}
	return nil
}

// NodeMeta spreads the address as it was configured, so that peers resolve a DNS
// name themselves.
func (r *roster) NodeMeta(int) []byte { return []byte(r.config.Addr) }

func (*roster) NotifyMsg([]byte)                {}
func (*roster) GetBroadcasts(_, _ int) [][]byte { return nil }
func (*roster) LocalState(bool) []byte          { return nil }
func (*roster) MergeRemoteState([]byte, bool)   {}
