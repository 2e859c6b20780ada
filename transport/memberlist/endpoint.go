package memberlist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/dialler"
	"github.com/raymond/raymond/transport/memberlist/internal/dns"
	"github.com/raymond/raymond/transport/memberlist/internal/gossip"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/keys"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
)

const (
	flushTimeout = 50 * time.Millisecond
	flushPoll    = time.Millisecond

	// The most outgoing handshakes at once. A guest has room for all that it predials.
	memberHandshakes = 4
	guestHandshakes  = maxPredialled * int(lanes)
)

// An endpoint is the transport of one process.
type endpoint struct {
	handshaker handshake.Handshaker
	dialler    *dialler.Dialler
	seeds      *seeds // nil on a member; set by Join
	listen     string
	keyring    *gossip.Keyring // nil without secrets
	logger     *slog.Logger
	resolver   dns.Resolver
	ownAddr    *addrbook.Own
	peers      *directory
	mayExpose  bool // addresses beyond loopback are allowed
	// idleLimit is how long a stream of each lane is kept unused. Control
	// streams that matter are never idle, and the others are many; a Data stream
	// is kept so that a lock seldom waits for a handshake.
	idleLimit  [lanes]time.Duration
	guestSlots [lanes]chan struct{} // each holds a value for each frame of a guest in Receive

	forwarded forwardedSet

	spares          reserve.Reserve
	spareLimit      int
	spendingWarning throttle
	acceptWarning   throttle

	ctx     context.Context // ends every goroutine and connection
	cancel  context.CancelFunc
	running sync.WaitGroup
	serving atomic.Bool // from Open until Close begins

	lifecycle sync.Mutex // serialises Open, SetSecrets and Close; Open sets the fields below
	receiver  transport.Receiver
	listener  *net.TCPListener // nil on a guest
	gossip    *gossip.Gossip   // nil on a guest
}

func newEndpoint(c Config, derived keys.Keys) *endpoint {
	e := &endpoint{
		handshaker: handshake.Handshaker{Self: handshake.Hello{
			Incarnation: rand.Uint64(), Timeout: c.Timeout, Cluster: c.Cluster, From: c.Name, Addr: c.Addrs[c.Name],
			Extended: true,
		}},
		listen:     cmp.Or(c.Listen, c.Addrs[c.Name]),
		logger:     c.Logger,
		mayExpose:  c.mayExpose(),
		forwarded:  forwardedSet{limit: maxForwarded, conns: map[*handshake.Connection]bool{}},
		spareLimit: maxSpares,
		idleLimit:  [lanes]time.Duration{transport.Control: 5 * time.Second, transport.Data: time.Minute},
	}
	for lane := range lanes {
		e.guestSlots[lane] = make(chan struct{}, maxGuestSlots)
	}
	if derived.Count() > 0 {
		e.keyring = new(gossip.Keyring)
		e.useKeys(&derived)
	}
	e.handshaker.Judge = e.judgeGuest
	e.spares.OnSpend = e.warnOfSpending
	maxHandshakes := memberHandshakes
	if c.isGuest() {
		e.spareLimit = guestSpares
		maxHandshakes = guestHandshakes
	}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.resolver = dns.Resolver{
		Lookup:    net.DefaultResolver.LookupNetIP,
		SlowAfter: c.Timeout,
		Go:        func(lookUp func(context.Context)) { e.running.Go(func() { lookUp(e.ctx) }) },
	}
	e.ownAddr = addrbook.NewOwn(&e.resolver, c.Addrs[c.Name], c.Logger)
	e.dialler = dialler.New(e.ctx, dialler.Config{
		Handshaker:       &e.handshaker,
		Guest:            c.isGuest(),
		Timeout:          c.Timeout,
		HandshakeTimeout: e.handshakeTimeout(),
		Tick:             e.tick(),
		Grace:            (keepaliveTicks + 1) * e.tick(), // covers a keepalive
		MaxHandshakes:    maxHandshakes,
		Go:               e.running.Go,
		Spares:           &e.spares,
		Diagnose:         e.ownAddr.CheckReachableFrom,
	})
	e.peers = newDirectory(e)
	e.peers.setMembers(c.Addrs)
	return e
}

func (e *endpoint) name() string           { return e.handshaker.Self.From }
func (e *endpoint) timeout() time.Duration { return e.handshaker.Self.Timeout }

// handshakeTimeout is generous: when a whole cluster starts, handshakes compete
// for the processor, and giving up on them only makes more.
func (e *endpoint) handshakeTimeout() time.Duration { return 5 * e.timeout() }

func (e *endpoint) Open(r transport.Receiver) error {
	e.lifecycle.Lock()
	defer e.lifecycle.Unlock()
	switch {
	case r == nil:
		return errors.New("the transport needs a receiver")
	case e.receiver != nil || e.ctx.Err() != nil:
		return errors.New("the transport is already opened or closed")
	case e.isGuest():
		return e.openAsGuest(r)
	}
	listener, udp, err := bind(e.listen)
	if err != nil {
		return fmt.Errorf("cannot listen on %s: %w", e.listen, err)
	}
	e.receiver = r
	e.listener = listener
	e.ownAddr.SetBound(e.listen, addrbook.FromNet(listener.Addr()))
	e.keepSpares()
	e.gossip = gossip.New(e.ctx, gossip.Config{
		Cluster:  e.handshaker.Self.Cluster,
		Self:     gossip.Process{Member: e.name(), Incarnation: e.handshaker.Self.Incarnation},
		Addr:     e.handshaker.Self.Addr,
		Keyring:  e.keyring,
		UDP:      udp,
		Logger:   e.logger,
		Locate:   e.ownAddr.Locate,
		IsMember: e.peers.isMember,
		IsPeer:   e.peers.knows,
		Dial:     e.dialGossip,
		Contacts: e.peers.contacts,
		Changed:  e.peers.gossiped,
	})
	e.serving.Store(true)
	e.running.Go(e.accept)
	e.running.Go(e.watch)
	e.running.Go(e.gossip.Run)
	return nil
}

func (e *endpoint) dialGossip(ctx context.Context, addr string) (net.Conn, error) {
	return e.dialler.DialGossip(ctx, addrbook.NewAddr(&e.resolver, addr))
}

// SetPeers implements [transport.PeerSetter]. This member's own address stays
// as it was configured, because the port stays bound.
func (e *endpoint) SetPeers(addrs map[string]string) {
	e.peers.setMembers(addrs)
	if e.seeds != nil && len(addrs) > 0 {
		e.seeds.joined()
	}
	if members := e.peers.members(); e.isGuest() && len(members) <= maxPredialled {
		for _, p := range members {
			p.predial()
		}
	}
}

func (e *endpoint) Send(to string, lane transport.Lane, frame []byte) {
	if lane >= lanes || len(frame) > transport.MaxFrame {
		return
	}
	if to == "" && e.seeds != nil {
		e.seeds.send(lane, frame)
	} else if p := e.peers.find(to); p != nil {
		p.routes[lane].send(frame)
		if e.isGuest() {
			p.predial()
		}
	}
}

func (e *endpoint) Close() error {
	e.lifecycle.Lock()
	defer e.lifecycle.Unlock()
	var err error
	if e.serving.Swap(false) {
		if !e.isGuest() {
			err = e.listener.Close()
		}
		e.flush()
	}
	e.cancel()
	e.running.Wait()
	e.spares.Resize(0)
	return err
}

// flush says goodbye on every stream, and waits briefly for the answers, which
// show that all that went before was read.
func (e *endpoint) flush() {
	var busy []*route
	for _, p := range e.peers.all() {
		for _, r := range p.routes {
			r.retireAll()
			busy = append(busy, r)
		}
	}
	for start := time.Now(); time.Since(start) < flushTimeout; time.Sleep(flushPoll) {
		busy = slices.DeleteFunc(busy, (*route).flushed)
		if len(busy) == 0 {
			return
		}
	}
}
