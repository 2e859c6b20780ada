// Package memberlist is raymond's default transport.
//
// Frames travel on long-lived TCP streams, one for each peer and lane. On the
// same port, over TCP and UDP, hashicorp/memberlist gossips the addresses of
// members that moved and its guesses at which are dead. With secrets, streams
// use mutual TLS 1.3 and gossip is encrypted. A guest only dials streams: it has
// no port and takes no part in gossip.
//
// A node builds this transport from its own configuration; import the package
// only to wrap it.
package memberlist

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/keys"
)

const (
	defaultTimeout = time.Second
	minTimeout     = 10 * time.Millisecond
	maxName        = 255
)

// Config describes one member's transport or, without Name, Addrs and Listen, a
// guest's.
type Config struct {
	// Cluster keeps clusters apart: a peer that gives another name is refused.
	// It may be empty. A guest then keeps to the first cluster that welcomes it.
	Cluster string

	// Name is this member's name, a key of Addrs.
	Name string

	// Addrs gives the host:port of every member, this one included. A member
	// that moves needs its new address only in its own Config.
	Addrs map[string]string

	// Listen is the host:port to bind, for TCP and UDP. An empty host means
	// every interface. The default is this member's address.
	Listen string

	// Secrets authenticate and encrypt all traffic. Each has 16 bytes or more
	// and should be random. The first is used and all are accepted.
	Secrets [][]byte

	// Insecure allows addresses beyond loopback without Secrets. Whoever can
	// reach the port can then act as any member.
	Insecure bool

	// Timeout is how long a silent connection is trusted, from 10 ms to a
	// minute; then a replacement is dialled. A short one notices dead
	// connections sooner, and dials more peers that are merely slow. The default
	// is one second.
	Timeout time.Duration

	// Logger gets a warning when a peer and this member refuse each other, or
	// when DNS, a lack of descriptors or the bound address keeps them apart. It
	// gets all else at Debug. The default is [slog.Default].
	Logger *slog.Logger
}

// New checks c and returns a transport that binds its port when opened. It
// resolves no names and keeps no reference to c's map or slices.
//
// The transport is a [transport.Joiner]. A guest's needs Join before Open, and
// binds no port. Its seeds are each a host:port, where the host may be a DNS name
// of several members.
//
// If SetPeers gives an address that New would have refused, the transport does
// not dial it, and gives the reason as a hint.
func New(c Config) (transport.Transport, error) {
	c.Timeout = cmp.Or(c.Timeout, defaultTimeout)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	if err := c.checkAddrs(); err != nil {
		return nil, err
	}
	derived, err := keys.Derive(c.Secrets)
	err = cmp.Or(c.checkLimits(), err)
	if err == nil {
		return newEndpoint(c, derived), nil
	}
	if c.isGuest() {
		return nil, err
	}
	return nil, fmt.Errorf("member %q: %w", c.Name, err)
}

func (c Config) isGuest() bool { return c.Name == "" && len(c.Addrs) == 0 }

func (c Config) checkLimits() error {
	if len(c.Cluster) > maxName {
		return fmt.Errorf("the cluster's name has %d bytes; the limit is %d", len(c.Cluster), maxName)
	}
	if c.Timeout < minTimeout || c.Timeout > handshake.MaxTimeout {
		return fmt.Errorf("timeout %v is not between %v and %v", c.Timeout, minTimeout, handshake.MaxTimeout)
	}
	return nil
}

func (c Config) checkAddrs() error {
	if c.isGuest() && c.Listen != "" {
		return errors.New("a guest listens on no port: leave Listen empty")
	}
	if _, listed := c.Addrs[c.Name]; !listed && !c.isGuest() {
		return fmt.Errorf("member %.255q has no address", c.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Addrs)) {
		if err := checkMember(name, c.Addrs[name], c.mayExpose()); err != nil {
			return err
		}
	}
	if c.Listen == "" {
		return nil
	}
	return checkAddr(c.Name, "listen address", c.Listen, true, c.mayExpose())
}

func (c Config) mayExpose() bool { return len(c.Secrets) > 0 || c.Insecure }

func checkMember(name, addr string, mayExpose bool) error {
	if name == "" || len(name) > maxName {
		return fmt.Errorf("member %.255q: a name has 1 to %d bytes", name, maxName)
	}
	if strings.HasPrefix(name, transport.GuestPrefix) {
		return fmt.Errorf("member %q: only a guest's name begins with %q", name, transport.GuestPrefix)
	}
	return checkAddr(name, "address", addr, false, mayExpose)
}

func checkSeed(addr string, mayExpose bool) error {
	const setting = "join address"
	loopback, err := addrbook.Check(addr, false)
	if errors.Is(err, addrbook.ErrWildcard) {
		err = errors.New("want the host of a member, not a wildcard")
	}
	if err != nil {
		return fmt.Errorf("%s %.300q: %w", setting, addr, err)
	}
	if !loopback && !mayExpose {
		return &address.ExposedError{Setting: setting, Addr: addr}
	}
	return nil
}

func checkAddr(member, setting, addr string, wildcardOK, mayExpose bool) error {
	loopback, err := addrbook.Check(addr, wildcardOK)
	if err != nil {
		return fmt.Errorf("member %q: %s %.300q: %w", member, setting, addr, err)
	}
	if !loopback && !mayExpose {
		return &address.ExposedError{Member: member, Setting: setting, Addr: addr}
	}
	return nil
}
