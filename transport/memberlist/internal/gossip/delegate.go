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

// A delegate keeps the processes that memberlist counts as alive. Its callbacks run
// under memberlist's lock, so they only copy, and another goroutine passes the news on.
type delegate struct {
	config Config
	news   chan struct{}

	mu      sync.Mutex
	alive   map[string][]liveProcess
	changed map[string]bool
}

type liveProcess struct {
	incarnation uint64
	addr        string // as configured
	resolved    netip.AddrPort
}

func newDelegate(c Config) *delegate {
	return &delegate{config: c, news: make(chan struct{}, 1), alive: map[string][]liveProcess{}, changed: map[string]bool{}}
}

// report calls Config.Changed until ctx ends.
func (d *delegate) report(ctx context.Context) {
	for {
		select {
		case <-d.news:
			for member, processes := range d.takeChanges() {
				var addrs []string
				var latest netip.AddrPort
				for _, live := range processes {
					addrs = append(addrs, live.addr)
					latest = live.resolved
				}
				d.config.Changed(member, addrs, latest)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (d *delegate) takeChanges() map[string][]liveProcess {
	d.mu.Lock()
	defer d.mu.Unlock()
	changes := make(map[string][]liveProcess, len(d.changed))
	for member := range d.changed {
		changes[member] = slices.Clone(d.alive[member])
	}
	clear(d.changed)
	return changes
}

// pickUnknown returns a random one of the contacts not known to be alive.
func (d *delegate) pickUnknown(contacts []Contact) (Contact, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	contacts = slices.DeleteFunc(contacts, func(c Contact) bool {
		return slices.ContainsFunc(d.alive[c.Member], func(live liveProcess) bool { return live.incarnation == c.Incarnation })
	})
	if len(contacts) == 0 {
		return Contact{}, false
	}
	return contacts[rand.IntN(len(contacts))], true
}

func (d *delegate) record(node *memberlist.Node, alive bool) {
	p, ok := parseName(node.Name)
	if !ok || p.Member == d.config.Self.Member {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	seen := slices.DeleteFunc(d.alive[p.Member], func(live liveProcess) bool { return live.incarnation == p.Incarnation })
	if alive {
		ip, _ := netip.AddrFromSlice(node.Addr) // a malformed one gives the zero Addr
		seen = append(seen, liveProcess{p.Incarnation, string(node.Meta), netip.AddrPortFrom(ip.Unmap(), node.Port)})
	}
	d.alive[p.Member] = seen[max(0, len(seen)-maxAddrs):]
	if len(seen) == 0 {
		delete(d.alive, p.Member)
	}
	d.changed[p.Member] = true
	signal(d.news)
}

func (d *delegate) NotifyJoin(node *memberlist.Node)   { d.record(node, true) }
func (d *delegate) NotifyUpdate(node *memberlist.Node) { d.record(node, true) }
func (d *delegate) NotifyLeave(node *memberlist.Node)  { d.record(node, false) }

// NotifyAlive keeps names from outside the cluster out of memberlist's tables.
func (d *delegate) NotifyAlive(node *memberlist.Node) error {
	p, ok := parseName(node.Name)
	known := p.Member == d.config.Self.Member || d.config.IsMember(p.Member)
	if !ok || !known {
		return errNotMember
	}
	return nil
}

// NodeMeta spreads the address as it was configured, so that peers resolve a DNS
// name themselves.
func (d *delegate) NodeMeta(int) []byte { return []byte(d.config.Addr) }

func (*delegate) NotifyMsg([]byte)                {}
func (*delegate) GetBroadcasts(_, _ int) [][]byte { return nil }
func (*delegate) LocalState(bool) []byte          { return nil }
func (*delegate) MergeRemoteState([]byte, bool)   {}
