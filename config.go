package raymond

import (
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist"
	"github.com/raymond/raymond/transport/memory"
)

// Config describes one node. Only Name and Cluster are required.
type Config struct {
	// Name says which member of Cluster this node is.
	Name string

	// Cluster must be the same on every member, addresses apart.
	Cluster Cluster

	// Listen is the host:port to bind, for TCP and UDP. The default is this
	// member's Addr; set it where peers dial another address, as behind NAT.
	Listen string

	// Secrets authenticate and encrypt all traffic. Each has 16 bytes or more
	// and should be random. The first is used and all are accepted, so that
	// rolling restarts can replace one.
	Secrets [][]byte

	// Insecure allows addresses other than loopback without Secrets. Whoever
	// can reach the port can then take or break any lock.
	Insecure bool

	// Transport replaces the default transport, and so cannot be combined with
	// Listen, Secrets or Insecure. The node closes it, even if Start fails.
	Transport transport.Transport

	// StateDir is a directory for one small file, which is seldom written. If
	// the voters have one (with NoFailover, all members), fences keep rising
	// whatever wall clocks do. By default nothing is stored. Start fails if it
	// cannot write there, as on a full disk.
	StateDir string

	// Metrics is where the node registers its series until Close. Nodes can
	// share a registry. By default there are none.
	Metrics prometheus.Registerer

	// Logger defaults to slog.Default(). A healthy node logs only at Debug.
	// Records are handled on a goroutine of their own, so a slow handler delays no
	// call. If it falls thousands behind, records are dropped and a warning counts
	// them. Only the handler's Enabled method must not block.
	Logger *slog.Logger
}

// alone reports whether the cluster is this process and can be no other.
func (c Config) alone() bool {
	return len(c.Cluster.Members) == 1 && c.Cluster.Members[0].Addr == "" && c.Listen == "" && c.Transport == nil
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

// newTransport returns the configured transport, not yet open.
func (c Config) newTransport(t *tree.Tree, logger *slog.Logger) (transport.Transport, error) {
	if c.Transport != nil {
		if c.Listen != "" || len(c.Secrets) > 0 || c.Insecure {
			return nil, errors.New("a custom Transport cannot be combined with Listen, Secrets or Insecure, which configure the default one")
		}
		return c.Transport, nil
	}
	if c.alone() {
		return memory.NewNetwork().Transport(c.Name), nil
	}
	if err := address.Check(c.Cluster.spec()); err != nil {
		return nil, err
	}
	addrs := make(map[string]string, len(c.Cluster.Members))
	for _, m := range c.Cluster.Members {
		addrs[m.Name] = m.Addr
	}
	return memberlist.New(memberlist.Config{
		Cluster: t.Cluster, Name: c.Name, Addrs: addrs, Listen: c.Listen, Secrets: c.Secrets, Insecure: c.Insecure,
		// A dead connection must be replaced well before it costs a lease.
		Timeout: min(max(t.Lease/3, 300*time.Millisecond), time.Second),
		Logger:  logger,
	})
}
