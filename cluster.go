package raymond

import (
	"fmt"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/clusterfile"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// A Member is one process of a cluster, and its seat in the tree.
type Member struct {
	// Name identifies the member: 1 to 255 bytes of UTF-8.
	Name string

	// Addr is where peers reach the member, as host:port with an IPv4 address,
	// an IPv6 address or a DNS name. Only the default transport needs it.
	Addr string

	// Parent names the member's parent in the tree and is empty on the root. If
	// it is empty on every member, they form a balanced tree in list order with
	// [Cluster.Fanout] children to a node.
	Parent string

	// Voter makes the member one of those, 31 at most, whose majority grants
	// leases. If it is false on every member, the first five vote; of three or
	// four members the first three, and of two the first.
	Voter bool
}

// A Cluster lists the processes that share locks. All running members must
// have the same Cluster, addresses apart. To change it, give the new one a higher
// Generation, and either start members with that or call [Node.Reconfigure].
//
// A cluster of one member with no Addr, started without Transport or Listen, runs
// a program on its own, as on a laptop. It opens no socket and locks at once, but
// excludes only the goroutines of that node. As with NoFailover, it has no lease.
type Cluster struct {
	// Name keeps clusters apart and labels their metrics. It may be empty.
	Name string

	// Generation orders the definitions of one cluster: the highest replaces the
	// others. A member that is started with a higher one than its cluster runs
	// proposes it, and one started with a lower adopts the running one and warns.
	// Above 0, a cold start waits for all voters unless they have a StateDir.
	Generation uint64

	// Members has 1 to 2,048 entries. Their order is part of the definition.
	Members []Member

	// Fanout is the number of children to a node in the tree that is built when
	// no member names a parent; with parents it must be 0. The default is 4. One
	// less than the number of members, or more, makes a star: calls then take the
	// fewest round trips, and the first member carries all the traffic.
	Fanout int

	// Lease is how long a silent member keeps its seat. A shorter one fails over
	// sooner, but a stall of about half of it can cost a member its holds. The
	// default is 3 s, the least 200 ms and the most 24 h. A member that has no use
	// for locks asks for a fifth of it, so that its crash costs others less.
	Lease time.Duration

	// NoFailover selects the model of Raymond's paper: there are no voters and
	// no leases, no hold is lost to a timer, and a dead member is waited for.
	NoFailover bool
}

func (c Cluster) spec() tree.Spec {
	members := make([]tree.Member, len(c.Members))
	for i, m := range c.Members {
		members[i] = tree.Member(m)
	}
	return tree.Spec{
		Name: c.Name, Generation: c.Generation, Members: members, Fanout: c.Fanout, Lease: c.Lease, NoFailover: c.NoFailover,
	}
}

func clusterOf(s tree.Spec) Cluster {
	members := make([]Member, len(s.Members))
	for i, m := range s.Members {
		members[i] = Member(m)
	}
	return Cluster{Name: s.Name, Generation: s.Generation, Members: members, Fanout: s.Fanout, Lease: s.Lease, NoFailover: s.NoFailover}
}

func (c Cluster) clone() Cluster {
	c.Members = slices.Clone(c.Members)
	return c
}

// LoadCluster reads a Cluster from a YAML or JSON file of up to 4 MiB, in UTF-8
// or UTF-16:
//
//	name: billing
//	generation: 0
//	lease: 3s
//	no_failover: false
//	members:
//	  - {name: a, addr: "10.0.0.1:7946", voter: true}
//	  - {name: b, addr: "10.0.0.2:7946", voter: true, parent: a}
//	  - {name: c, addr: "10.0.0.3:7946", voter: true, parent: a}
//
// Only the members and their names are required; what is left out stays zero.
// In place of parents, "fanout: 20" sets [Cluster.Fanout].
// Keys may be in any case, and a name is read as written even if it looks like
// a number. Either every member has an address or, for a custom transport, none.
//
// An unknown or repeated key, a lease without a unit and any definition that
// [Start] would refuse give an error that names the file, the line and the cause.
func LoadCluster(path string) (Cluster, error) {
	file, err := clusterfile.Load(path)
	if err != nil {
		return Cluster{}, fmt.Errorf("raymond: %w", err)
	}
	return clusterOf(file.Spec), nil
}
