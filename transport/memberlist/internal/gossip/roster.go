package gossip

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/hashicorp/memberlist"
)

// maxAddrs is how many of a member's processes are remembered: the latest.
const maxAddrs = 4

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
	addr        string
}

func newRoster(c Config) *roster {
	return &roster{config: c, news: make(chan struct{}, 1), alive: map[string][]sighting{}, changed: map[string]bool{}}
}

// report calls Config.Changed until ctx ends.
func (r *roster) report(ctx context.Context) {
	for {
		select {
		case <-r.news:
			for member, addrs := range r.takeChanges() {
				r.config.Changed(member, addrs)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (r *roster) takeChanges() map[string][]string {
	r.mu.Lock()
	defer r.mu.Unlock()
	changes := make(map[string][]string, len(r.changed))
	for member := range r.changed {
		changes[member] = nil
		for _, s := range r.alive[member] {
			changes[member] = append(changes[member], s.addr)
		}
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
		seen = append(seen, sighting{p.Incarnation, string(node.Meta)})
	}
	r.alive[p.Member] = seen[max(0, len(seen)-maxAddrs):]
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
		return errors.New("not a member")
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
