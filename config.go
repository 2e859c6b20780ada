package raymond

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist"
	"github.com/raymond/raymond/transport/memory"
)

// Config describes one node. A member needs only Name and Cluster, and a guest only Join.
type Config struct {
	// Name says which member of Cluster this node is. For a guest it is a label
	// for people, by default the host's name; guests may share one.
	Name string

	// Cluster must be the same on every member, addresses apart. A guest learns
	// it, and leaves it empty or gives only the Name to insist on.
	Cluster Cluster

	// Join makes this node a guest: a process that the cluster does not list. Each
	// entry is the host:port of a member, or a DNS name of several and their port.
	// One that answers is enough. A guest locks with a member's guarantees. It only
	// dials out, never votes, and needs Secrets or Insecure by the members' rule.
	//
	// An entry may also be empty, or list addresses between commas or white space.
	// Start fails if an address is malformed, or if there is none.
	//
	// With a Transport, that must be a [transport.Joiner], and says what entries mean.
	Join []string

	// Listen is the host:port to bind, for TCP and UDP. The default is this
	// member's Addr; set it where peers dial another address, as behind NAT.
	Listen string

	// Secrets authenticate and encrypt all traffic. Each has 16 bytes or more
	// and should be random. The first is used and all are accepted, so that
	// [Node.SetSecrets] can replace one. [LoadSecrets] and [ParseSecrets] read them.
	Secrets [][]byte

	// Insecure allows addresses other than loopback without Secrets. Whoever
	// can reach the port can then take or break any lock.
	Insecure bool

	// Transport replaces the default transport, and so cannot be combined with
	// Listen, Secrets or Insecure. The node closes it, even if Start fails.
	Transport transport.Transport

	// StateDir is a directory for three small files, which are seldom written. If
	// the voters have one (with NoFailover, all members), fences keep rising
	// whatever wall clocks do, and the cluster remembers its generation. By default
	// nothing is stored. Start fails if it cannot write there, as on a full disk.
	// A guest stores nothing.
	StateDir string

	// ForceGeneration, if it is Cluster.Generation, starts that definition although
	// not all its voters answer, and although an older one is stored. It is for a
	// cluster that has lost voters for good. If an older definition still runs out
	// of this member's reach, two processes can then hold one lock.
	ForceGeneration uint64

	// Metrics is where the node registers its series until Close. Nodes can
	// share a registry. By default there are none.
	Metrics prometheus.Registerer

	// Logger defaults to slog.Default(). A healthy node logs only at Debug.
	// Records are handled on a goroutine of their own, so a slow handler delays no
	// call. If it falls thousands behind, records are dropped and a warning counts
	// them. Only the handler's Enabled method must not block.
	//
	// Each record has the attributes "cluster" and "member". For a guest that is not
	// given its cluster's name, the first is empty until the guest has joined.
	Logger *slog.Logger
}

// alone reports whether the cluster is this process and can be no other.
func (c Config) alone() bool {
	return len(c.Cluster.Members) == 1 && c.Cluster.Members[0].Addr == "" && c.Listen == "" && c.Transport == nil
}

func (c Config) isGuest() bool { return len(c.Join) > 0 }

// setUp checks the configuration, and returns what the engine needs of it.
func (c Config) setUp() (setup engine.Config, err error) {
	if c.isGuest() {
		return c.setUpGuest()
	}
	if setup.Tree, err = c.newTree(); err != nil {
		return setup, err
	}
	setup.Self = setup.Tree.Index(c.Name)
	if setup.Self == tree.None {
		return setup, fmt.Errorf("member %.80q is not in the cluster", c.Name)
	}
	setup.Force = c.ForceGeneration != 0
	if setup.Force && c.ForceGeneration != c.Cluster.Generation {
		return setup, fmt.Errorf("ForceGeneration is %d, and the cluster's generation %d: force only the generation that is to start",
			c.ForceGeneration, c.Cluster.Generation)
	}
	setup.Cluster = c.Cluster.Name
	return setup, nil
}

func (c Config) setUpGuest() (setup engine.Config, err error) {
	switch d := c.Cluster; {
	case len(d.Members) > 0 || d.Generation != 0 || d.Fanout != 0 || d.Lease != 0 || d.NoFailover:
		return setup, errors.New("a guest learns its cluster's definition: with Join, leave Cluster empty or give only its Name")
	case c.Listen != "" || c.ForceGeneration != 0:
		return setup, errors.New("a guest listens on no port and starts no generation: Join cannot be combined with Listen or ForceGeneration")
	}
	setup.Guest, setup.Cluster = c.Name, c.Cluster.Name
	if setup.Guest == "" {
		setup.Guest = cmp.Or(hostName(), "guest")
	}
	if err := tree.CheckName(setup.Guest); err != nil {
		return setup, fmt.Errorf("guest %.80q: %w", setup.Guest, err)
	}
	if err := tree.CheckName(setup.Cluster); err != nil {
		return setup, fmt.Errorf("cluster %.80q: %w", setup.Cluster, err)
	}
	return setup, nil
}

// hostName returns the name of this host as others are told it, or "" if it has none.
func hostName() string {
	host, _ := os.Hostname()
	return strings.ToValidUTF8(host[:min(len(host), wire.MaxHost)], "?")
}

// seeds returns the entries of Join as the transport is to get them.
func (c Config) seeds() ([]string, error) {
	if c.Transport != nil {
		return c.Join, nil
	}
	return address.Seeds(c.Join...)
}

func (c Config) newTree() (*tree.Tree, error) {
	spec := c.Cluster.spec()
	t, err := tree.New(spec)
	if err != nil || !c.alone() {
		return t, err
	}
	// Nobody else can have the seat, so there is no lease to wait for or to lose.
	spec.NoFailover, spec.Members[0].Voter = true, false
	return tree.New(spec)
}

// newTransport returns the configured transport, not yet open. A guest has no tree.
func (c Config) newTransport(t *tree.Tree, logger *slog.Logger) (transport.Transport, error) {
	if c.Transport != nil {
		if c.Listen != "" || len(c.Secrets) > 0 || c.Insecure {
			return nil, errors.New("a custom Transport cannot be combined with Listen, Secrets or Insecure, which configure the default one")
		}
		return c.Transport, nil
	}
	if c.isGuest() {
		return memberlist.New(memberlist.Config{Cluster: c.Cluster.Name, Secrets: c.Secrets, Insecure: c.Insecure, Logger: logger})
	}
	if c.alone() {
		return memory.NewNetwork().Transport(c.Name), nil
	}
	if err := address.Check(c.Cluster.spec()); err != nil {
		return nil, err
	}
	return memberlist.New(memberlist.Config{
		Cluster: t.Cluster, Name: c.Name, Addrs: t.Addrs(), Listen: c.Listen, Secrets: c.Secrets, Insecure: c.Insecure,
		// A dead connection must be replaced well before it costs a lease.
		Timeout: min(max(t.Lease/3, 300*time.Millisecond), time.Second),
		Logger:  logger,
	})
}
