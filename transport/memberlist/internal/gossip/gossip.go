// Package gossip runs hashicorp/memberlist to learn where members are and which
// of them seem dead.
package gossip

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	gossipInterval = time.Second
	// retryInterval paces joins, and attempts to resolve our own address.
	retryInterval = time.Second
	// maxRecheck is the longest pause between checks of our own address.
	maxRecheck = time.Minute
	// exchangeTimeout bounds one exchange of state over a stream.
	exchangeTimeout = 5 * time.Second
)

// A Process is one start of a member. Gossip names are unique to it, because
// memberlist refuses a known name at a new address for most of a minute.
type Process struct {
	Member      string
	Incarnation uint64
}

// A Contact is a process with the address at which it was just reached.
type Contact struct {
	Process
	Addr netip.AddrPort
}

// Config ties gossip to the transport around it. No function but Locate and Dial
// may block for long.
type Config struct {
	Cluster string
	Self    Process
	Addr    string       // where peers reach this process, as host:port
	Keyring *Keyring     // nil for no encryption
	UDP     *net.UDPConn // Run closes it
	Logger  *slog.Logger

	// Locate returns the IP addresses that Addr stands for: at least one, the
	// best first.
	Locate func(ctx context.Context) ([]netip.AddrPort, error)
	// IsMember says whether news of a name is worth keeping.
	IsMember func(name string) bool
	// IsPeer says whether anything may be sent to a name.
	IsPeer func(name string) bool
	// Dial opens an authenticated stream, for the other end's Serve.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// Contacts lists processes through which to join.
	Contacts func() []Contact
	// Changed gives the addresses of a member's live processes: none if it
	// seems dead. latest is the IP address of the last of them.
	Changed func(member string, addrs []string, latest netip.AddrPort)
}

// Gossip is one process's part in the gossip.
type Gossip struct {
	config    Config
	network   *network
	contacted chan struct{}
}

// New returns a Gossip that does nothing before Run, and ends with ctx.
func New(ctx context.Context, c Config) *Gossip {
	return &Gossip{config: c, network: newNetwork(ctx, c), contacted: make(chan struct{}, 1)}
}

// Contacted says that Contacts may have grown.
func (g *Gossip) Contacted() { signal(g.contacted) }

// Serve hands an accepted stream to memberlist, and returns once memberlist is done with it.
func (g *Gossip) Serve(conn net.Conn) { g.network.serve(conn) }

// Run gossips until the context ends.
func (g *Gossip) Run() {
	ctx := g.network.ctx
	defer g.network.prober.await()
	defer g.network.close()
	g.network.running.Go(g.network.readPackets)
	for ctx.Err() == nil {
		if err := g.runInstance(ctx); err != nil {
			g.config.Logger.Debug("gossip cannot start yet", "err", err)
			pause(ctx, retryInterval)
		}
	}
}

// runInstance gossips until ctx ends or our name leads elsewhere. memberlist cannot
// change the address that it gives out, so each address takes a new instance.
func (g *Gossip) runInstance(ctx context.Context) error {
	addrs, err := g.config.Locate(ctx)
	if err != nil {
		return err
	}
	delegate := newDelegate(g.config)
	list, err := g.create(ctx, addrs[0], delegate)
	if err != nil {
		return err
	}
	instance, stop := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { g.keepJoined(instance, list, delegate) })
	running.Go(func() { delegate.report(instance) })
	moved := g.awaitMove(ctx, addrs[0])
	stop()
	running.Wait()
	// Peers take a new address at once only from a name that has left. At
	// shutdown there is no time for that: the news needs a round of gossip.
	if moved {
		_ = list.Leave(time.Millisecond) // times out, since its own wait cannot be interrupted
		pause(ctx, 2*gossipInterval)
	}
	return list.Shutdown()
}

// awaitMove reports whether addr stopped being ours before ctx ended. It checks
// most often at first, when DNS may still give the address of our predecessor.
func (g *Gossip) awaitMove(ctx context.Context, addr netip.AddrPort) bool {
	start := time.Now()
	for pause(ctx, min(max(time.Since(start)/4, retryInterval), maxRecheck)) {
		if addrs, err := g.config.Locate(ctx); err == nil && !slices.Contains(addrs, addr) {
			g.config.Logger.Debug("gossip restarts at a new address", "old", addr, "new", addrs[0])
			return true
		}
	}
	return false
}

func (g *Gossip) create(ctx context.Context, advertised netip.AddrPort, delegate *delegate) (*memberlist.Memberlist, error) {
	c := memberlist.DefaultLANConfig()
	c.Name = g.config.Self.gossipName()
	c.Label = label(g.config.Cluster)
	c.AdvertiseAddr, c.AdvertisePort = advertised.Addr().WithZone("").String(), int(advertised.Port())
	c.Transport = g.network
	c.Delegate, c.Events, c.Alive = delegate, delegate, delegate
	c.Logger = log.New(debugWriter{ctx, g.config.Logger}, "", 0)
	c.TCPTimeout = exchangeTimeout
	c.ProbeInterval, c.ProbeTimeout = probeInterval, probeInterval/2
	c.AwarenessMaxMultiplier = 1 // or probes would last longer
	c.SuspicionMult = 15         // short probes must not make hasty verdicts
	c.GossipInterval = gossipInterval
	c.DeadNodeReclaimTime = time.Millisecond // for a move whose leave message was lost
	c.Ping = &g.network.prober
	c.IndirectChecks = 0        // their goroutines would outlive Run
	c.DisableTcpPings = true    // each would cost a TLS handshake
	c.EnableCompression = false // costs more than the rest of a probe
	if g.config.Keyring != nil {
		c.Keyring = &g.config.Keyring.ring
	}
	return memberlist.Create(c)
}

// keepJoined joins any contact that gossip does not count as alive. That both
// forms the group and mends it after a partition, which memberlist never does.
func (g *Gossip) keepJoined(ctx context.Context, list *memberlist.Memberlist, delegate *delegate) {
	for ctx.Err() == nil {
		contact, found := delegate.pickUnknown(g.config.Contacts())
		if !found {
			select {
			case <-g.contacted:
			case <-time.After(retryInterval):
			case <-ctx.Done():
			}
			continue
		}
		// Given anything but a plain IP address, Join would ask DNS.
		addr := netip.AddrPortFrom(contact.Addr.Addr().WithZone(""), contact.Addr.Port())
		_, _ = list.Join([]string{addr.String()}) // memberlist logs failures, and we come back
		pause(ctx, retryInterval)
	}
}

// label keeps the packets of clusters apart, whatever the length of their names.
func label(cluster string) string {
	sum := sha256.Sum256([]byte(cluster))
	return fmt.Sprintf("%x", sum[:8])
}

// pause reports whether ctx lasted for d.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// debugWriter logs all of memberlist's lines at Debug: it calls a peer that is
// down an error.
type debugWriter struct {
	ctx    context.Context // memberlist may log after Shutdown, when the logger may be gone
	logger *slog.Logger
}

func (w debugWriter) Write(line []byte) (int, error) {
	if w.ctx.Err() == nil {
		w.logger.Debug("gossip", "line", strings.TrimSpace(string(line)))
	}
	return len(line), nil
}
