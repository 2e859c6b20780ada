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
	"strings"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	gossipInterval = time.Second
	// retryInterval paces joins, and attempts to resolve our own address.
	retryInterval = time.Second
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

// Config ties gossip to the transport around it. No function but Dial may block
// for long.
type Config struct {
	Cluster string
	Self    Process
	Addr    string       // where peers reach this process, as host:port
	Keys    [][]byte     // nil for no encryption
	UDP     *net.UDPConn // Run closes it
	Logger  *slog.Logger

	// IsMember says whether news of a name is worth keeping.
	IsMember func(name string) bool
	// Dial opens an authenticated stream, for the other end's Serve.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// Contacts lists processes through which to join.
	Contacts func() []Contact
	// Changed gives the addresses of a member's live processes: none if it
	// seems dead.
	Changed func(member string, addrs []string)
}

// Gossip is one process's part in the gossip.
type Gossip struct {
	config    Config
	roster    *roster
	network   *network
	contacted chan struct{}
}

// New returns a Gossip that does nothing before Run, and ends with ctx.
func New(ctx context.Context, c Config) *Gossip {
	return &Gossip{config: c, roster: newRoster(c), network: newNetwork(ctx, c), contacted: make(chan struct{}, 1)}
}

// Contacted says that Contacts may have grown.
func (g *Gossip) Contacted() { signal(g.contacted) }

// Serve hands an accepted stream to memberlist, and returns when it is done with.
func (g *Gossip) Serve(conn net.Conn) { g.network.serve(conn) }

// Run gossips until the context ends.
func (g *Gossip) Run() {
	ctx := g.network.ctx
	defer g.network.prober.await()
	defer g.network.close()
	list, err := g.create(ctx)
	for err != nil {
		g.config.Logger.Debug("gossip cannot start yet", "err", err)
		if !pause(ctx, retryInterval) {
			return
		}
		list, err = g.create(ctx)
	}
	g.network.running.Go(g.network.readPackets)
	g.network.running.Go(func() { g.keepJoined(ctx, list) })
	g.roster.report(ctx)
	// Leave is left out: it would wait for the next round of gossip.
	_ = list.Shutdown() // always nil
}

func (g *Gossip) create(ctx context.Context) (*memberlist.Memberlist, error) {
	advertised, err := resolve(ctx, g.config.Addr)
	if err != nil {
		return nil, err
	}
	c := memberlist.DefaultLANConfig()
	c.Name = g.config.Self.gossipName()
	c.Label = label(g.config.Cluster)
	c.AdvertiseAddr, c.AdvertisePort = advertised.Addr().WithZone("").String(), int(advertised.Port())
	c.Transport = g.network
	c.Delegate, c.Events, c.Alive = g.roster, g.roster, g.roster
	c.Logger = log.New(debugWriter{ctx, g.config.Logger}, "", 0)
	c.TCPTimeout = exchangeTimeout
	c.ProbeInterval, c.ProbeTimeout = probeInterval, probeInterval/2
	c.AwarenessMaxMultiplier = 1 // or probes would last longer
	c.SuspicionMult = 15         // short probes must not make hasty verdicts
	c.GossipInterval = gossipInterval
	c.Ping = &g.network.prober
	c.IndirectChecks = 0        // their goroutines would outlive Run
	c.DisableTcpPings = true    // each would cost a TLS handshake
	c.EnableCompression = false // costs more than the rest of a probe
	if len(g.config.Keys) > 0 {
		if c.Keyring, err = memberlist.NewKeyring(g.config.Keys, g.config.Keys[0]); err != nil {
			return nil, err
		}
	}
	return memberlist.Create(c)
}

// keepJoined joins any contact that gossip does not count as alive. That both
// forms the group and mends it after a partition, which memberlist never does.
func (g *Gossip) keepJoined(ctx context.Context, list *memberlist.Memberlist) {
	for ctx.Err() == nil {
		contact, found := g.roster.pickUnknown(g.config.Contacts())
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

// resolve prefers IPv4, as net.Listen does.
func resolve(ctx context.Context, addr string) (netip.AddrPort, error) {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		return netip.AddrPort{}, err
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	var chosen netip.Addr
	for _, ip := range ips {
		if ip = ip.Unmap(); !chosen.IsValid() || ip.Is4() && !chosen.Is4() {
			chosen = ip
		}
	}
	return netip.ParseAddrPort(net.JoinHostPort(chosen.String(), port))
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
