package system

import (
	"flag"
	"math/rand/v2"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/testnet"
)

var (
	faultsDuration = flag.Duration("faults.duration", 90*time.Second, "how long TestFaults starts new faults; TestChangesUnderFaults takes half")
	faultsSeed     = flag.Uint64("faults.seed", 0, "the seed of the faults; 0 draws one")
)

// TestFaults runs seven hosts under load through one fault after another. Each
// fault requires what the guarantees promise while it lasts; after each, every
// member must lock again; and the whole history must fit the model.
func TestFaults(t *testing.T) {
	random := seeded(t)
	members := binaryTree(t, 7)
	network := testnet.New(t, "a", "b", "c", "d", "e", "f", "g")
	for i, m := range members {
		members[i].Addr = net.JoinHostPort(network.IP(m.Name), port)
		members[i].Voter = i < 5
	}
	c := newCluster(t, raymond.Cluster{Name: "faults", Members: members, Lease: shortLease})
	c.network, c.secrets = network, [][]byte{newSecret}
	c.load = mixedLoad("job", "job", "other")
	c.startAll()
	c.awaitProgress(c.names()...)

	defer c.requireNotLogged("name clash") // no name ever runs twice at once
	defer c.requireSharing()

	n := &nemesis{cluster: c, random: random}
	faults := []func(){
		n.isolateMinority, n.splitWithoutMajority, n.deafen, n.mute, n.cutEdge, n.cutEdgeOneWay,
		n.killAdjacent, n.killAndRestartAtOnce, n.killAll, n.pausePastLease, n.overlapFaults,
	}
	// The first pass is always completed, so that every kind of fault occurs.
	end := time.Now().Add(*faultsDuration)
	for pass := 0; pass == 0 || time.Now().Before(end); pass++ {
		for _, i := range n.random.Perm(len(faults)) {
			faults[i]()
			n.repair()
			if t.Failed() || pass > 0 && time.Now().After(end) {
				return
			}
		}
	}
}

func seeded(t *testing.T) *rand.Rand {
	seed := *faultsSeed
	if seed == 0 {
		seed = rand.Uint64()
	}
	t.Logf("repeat these faults with: go test -run %s -v . -faults.seed %d -faults.duration %v", t.Name(), seed, *faultsDuration)
	return rand.New(rand.NewPCG(seed, 0))
}

// mixedLoad writes the locks, reads the first of them, and uses a semaphore.
func mixedLoad(locks ...string) member.Command {
	return member.Command{Op: member.Load, Locks: locks, Reads: locks[:1], Semaphores: []string{"pool"}, Impatient: true}
}

// A nemesis injects faults. Its choices depend on its seed alone.
type nemesis struct {
	*cluster
	random *rand.Rand
}

func (n *nemesis) logf(format string, args ...any) {
	n.t.Helper()
	n.t.Logf("%s (%.3f): "+format, append([]any{time.Now().Format("15:04:05.000"), member.Now().Seconds()}, args...)...)
}

// pick returns count of the names, in random order.
func (n *nemesis) pick(count int, names []string) []string {
	names = slices.Clone(names)
	n.random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names[:count]
}

// pickEdge returns the ends of a tree edge, in random order.
func (n *nemesis) pickEdge() []string {
	child := n.definition.Members[1+n.random.IntN(len(n.definition.Members)-1)]
	return n.pick(2, []string{child.Name, child.Parent})
}

func (n *nemesis) upTo(limit time.Duration) time.Duration {
	return time.Duration(n.random.Int64N(int64(limit)))
}

// repair ends every fault and requires all members to recover unaided.
func (n *nemesis) repair() {
	n.t.Helper()
	n.network.Heal()
	for _, name := range n.names() {
		if p := n.member(name); p.stopped {
			n.start(name)
		} else if p.paused {
			p.resume()
		}
	}
	repaired := time.Now()
	n.awaitProgress(n.names()...)
	took := time.Since(repaired)

	n.awaitVoters(n.names()...)
	n.logf("    repaired; all seven had locked again after %v", took.Round(time.Millisecond))
}
