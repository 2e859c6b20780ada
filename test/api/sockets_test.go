package api_test

import (
	"bytes"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
)

// The tests of this file run in real time, on the default transport. They do
// without failover, so that a busy machine cannot cost them a hold.

// onLoopback defines a cluster whose members have free ports.
func onLoopback(t *testing.T, members string) raymond.Cluster {
	t.Helper()
	def := withoutFailover(define(members))
	for i := range def.Members {
		def.Members[i].Addr = testport.Addr(t)
	}
	return def
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(forever); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func TestStartRefusesBadAddresses(t *testing.T) {
	def := onLoopback(t, "a b")
	own := def.Members[0].Addr
	_, port, err := net.SplitHostPort(own)
	must(t, err)
	for name, bad := range map[string]struct {
		spoil func(*raymond.Config)
		want  []string
	}{
		"missing":      {func(c *raymond.Config) { c.Cluster.Members[1].Addr = "" }, []string{`member "b"`, "no address"}},
		"malformed":    {func(c *raymond.Config) { c.Cluster.Members[1].Addr = "127.0.0.1" }, []string{`member "b"`, "malformed address"}},
		"repeated":     {func(c *raymond.Config) { c.Cluster.Members[1].Addr = own }, []string{`member "b"`, "duplicate address"}},
		"Listen":       {func(c *raymond.Config) { c.Listen = "127.0.0.1" }, []string{`member "a"`, "listen address"}},
		"short secret": {func(c *raymond.Config) { c.Secrets = [][]byte{make([]byte, 15)} }, []string{`member "a"`, "16"}},
		"exposed": {
			func(c *raymond.Config) { c.Cluster.Members, c.Listen = c.Cluster.Members[:1], ":"+port },
			[]string{`member "a"`, "loopback", "Secrets", "Insecure"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			config := raymond.Config{Name: "a", Cluster: def}
			config.Cluster.Members = slices.Clone(def.Members)
			bad.spoil(&config)
			n, err := raymond.Start(config)
			if err == nil {
				must(t, n.Close())
			}
			wantRefusal(t, err, bad.want...)
		})
	}
}

func TestThePortIsTakenFromStartToClose(t *testing.T) {
	config := raymond.Config{Name: "a", Cluster: onLoopback(t, "a")}
	addr := config.Cluster.Members[0].Addr
	a := startNode(t, config)
	_, err := raymond.Start(config)
	wantRefusal(t, err, `member "a"`, addr)
	a.enter("x")
	a.close()
	stream, err := net.Listen("tcp", addr)
	must(t, err)
	must(t, stream.Close())
	packets, err := net.ListenPacket("udp", addr)
	must(t, err)
	must(t, packets.Close())
}

func TestSecretsRotateByRollingRestarts(t *testing.T) {
	old, fresh := bytes.Repeat([]byte("o"), 16), bytes.Repeat([]byte("f"), 32)
	def, nodes := onLoopback(t, "a b"), map[string]*node{}
	start := func(name string, secrets ...[]byte) {
		nodes[name] = startNode(t, raymond.Config{Name: name, Cluster: def, Secrets: secrets})
	}
	start("a", old)
	start("b", old)
	fences := []uint64{nodes["b"].enter("x")}
	for _, secrets := range [][][]byte{{old, fresh}, {fresh, old}, {fresh}} {
		for _, name := range []string{"a", "b"} {
			nodes[name].close()
			start(name, secrets...)
			fences = append(fences, nodes["a"].enter("x"), nodes["b"].enter("x"))
		}
	}
	wantRising(t, fences...)

	for _, secrets := range [][][]byte{{old}, nil} {
		nodes["b"].close()
		start("b", secrets...)
		b := nodes["b"]
		eventually(t, "b says why it is refused", func() bool { return strings.Contains(strings.ToLower(b.problems()), "secret") })
		wantRefusal(t, b.refused("x", 100*time.Millisecond), "no link to a")
	}
}

func TestAMemberMovesAndAnotherClusterGetsItsPort(t *testing.T) {
	def := onLoopback(t, "a b spare")
	oldAddr, newAddr := def.Members[1].Addr, def.Members[2].Addr
	def.Members = def.Members[:2]
	a := startNode(t, raymond.Config{Name: "a", Cluster: def})
	b := startNode(t, raymond.Config{Name: "b", Cluster: def})
	before := b.enter("x")
	b.close()

	other := raymond.Cluster{Name: "other", NoFailover: true, Members: []raymond.Member{{Name: "b", Addr: oldAddr}}}
	stranger := startNode(t, raymond.Config{Name: "b", Cluster: other})
	apart := stranger.hold("x")
	def.Members[1].Addr = newAddr
	b = startNode(t, raymond.Config{Name: "b", Cluster: def})
	wantRising(t, before, a.enter("x"), b.enter("x"))
	wantHeld(t, apart)
}

func TestAHealthyClusterOnSocketsLogsNothingAboveDebug(t *testing.T) {
	def := onLoopback(t, "a b c")
	var nodes []*node
	for _, name := range []string{"c", "a", "b"} {
		nodes = append(nodes, startNode(t, raymond.Config{Name: name, Cluster: def}))
	}
	wantRising(t, nodes[0].enter("x"), nodes[1].enter("x"), nodes[2].enter("x"))
	for _, n := range nodes {
		n.close()
		wantEqual(t, "the log of "+n.name, n.log.String(), "")
	}
}
