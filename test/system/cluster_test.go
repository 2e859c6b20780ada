package system

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/history"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/testnet"
)

// port lies below those of outgoing connections. Members differ by IP address.
const port = "17946"

// binaryTree returns the first n members of a(b(d e) c(f g)), on loopback.
func binaryTree(n int) []raymond.Member {
	members := make([]raymond.Member, n)
	for i := range members {
		members[i] = raymond.Member{Name: string(rune('a' + i)), Addr: loopbackAddr()}
		if i > 0 {
			members[i].Parent = members[(i-1)/2].Name
		}
	}
	return members
}

// loopbackAddr draws from 16 million addresses, which keeps simultaneous runs apart.
func loopbackAddr() string {
	return net.JoinHostPort(fmt.Sprintf("127.%d.%d.%d", 1+rand.N(254), rand.N(256), 1+rand.N(254)), port)
}

// A cluster runs members as processes. When the test ends it kills them, and
// checks every hold that any of them ever had against the model.
type cluster struct {
	t   *testing.T
	dir string

	// These apply to the processes started from now on.
	definition raymond.Cluster
	program    string // today's member, or else release.Released(t).Member(t)
	listen     string
	secrets    [][]byte
	durable    bool             // members have a StateDir
	network    *testnet.Network // nil for loopback
	load       member.Command   // none if zero

	current map[string]*process
	all     []*process
}

func newCluster(t *testing.T, definition raymond.Cluster) *cluster {
	c := &cluster{t: t, dir: t.TempDir(), definition: definition, program: todaysMember(t), current: map[string]*process{}}
	t.Cleanup(c.finish)
	return c
}

func (c *cluster) names() []string {
	var names []string
	for _, m := range c.definition.Members {
		names = append(names, m.Name)
	}
	return names
}

func (c *cluster) except(names ...string) []string {
	return slices.DeleteFunc(c.names(), func(name string) bool { return slices.Contains(names, name) })
}

func (c *cluster) member(name string) *process { return c.current[name] }

func (c *cluster) start(names ...string) {
	c.t.Helper()
	for _, name := range names {
		spec := member.Spec{Name: name, Cluster: c.definition, Listen: c.listen, Secrets: c.secrets}
		if c.durable {
			spec.StateDir = c.stateDir(name)
			must(c.t, os.MkdirAll(spec.StateDir, 0o700))
		}
		var prefix []string
		if c.network != nil {
			prefix = c.network.Enter(name)
		}
		log, err := os.OpenFile(c.logPath(name), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		must(c.t, err)
		p := startProcess(c.t, prefix, c.program, spec, log)
		c.current[name], c.all = p, append(c.all, p)
		must(c.t, log.Close())
		if c.load.Op != "" {
			p.send(c.load)
		}
	}
}

// startAll starts every member and waits until all are ready.
func (c *cluster) startAll() {
	c.t.Helper()
	c.start(c.names()...)
	c.awaitReady(c.names()...)
}

func (c *cluster) awaitReady(names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.member(name).awaitReady()
	}
}

func (c *cluster) kill(names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.member(name).kill()
	}
}

// awaitProgress requires each of the members to enter each lock of the load, by
// a call that starts after now.
func (c *cluster) awaitProgress(names ...string) {
	c.t.Helper()
	since := member.Now()
	for _, name := range names {
		for _, lock := range c.load.Locks {
			c.member(name).await("to enter "+lock+" again", func(o *observations) bool { return o.lastCall[lock] > since })
		}
	}
}

func (c *cluster) requireNoLosses() {
	c.t.Helper()
	for _, p := range c.all {
		if n := p.losses(); n > 0 {
			c.t.Errorf("%s lost %d holds", p.name, n)
		}
	}
}

// requireNotLogged fails if any member has logged the text.
func (c *cluster) requireNotLogged(text string) {
	c.t.Helper()
	for name := range c.current {
		if strings.Contains(c.log(name), text) {
			c.t.Errorf("%s logged %q", name, text)
		}
	}
}

func (c *cluster) finish() {
	defer c.checkHistory()
	defer func() {
		for _, p := range c.all {
			if !p.stopped {
				p.kill()
			}
		}
	}()
	if !c.t.Failed() {
		return
	}
	for _, name := range c.names() {
		if p := c.member(name); p != nil && !p.paused && !p.ended() {
			status, err := json.Marshal(p.status())
			must(c.t, err)
			c.t.Logf("status of %s: %s", name, status)
		}
	}
}

func (c *cluster) checkHistory() {
	var holds []history.Hold
	losses := 0
	for _, p := range c.all {
		losses += p.seen.losses
		for _, h := range p.seen.holds {
			holds = append(holds, h.certified())
		}
	}
	if len(holds) == 0 {
		c.t.Error("the history is empty")
	}
	if err := history.Check(holds); err != nil {
		c.t.Error(err)
	}
	c.t.Logf("history: %d holds, %d of them lost, by %d processes", len(holds), losses, len(c.all))
	if c.t.Failed() {
		c.showLogs()
	}
}

func (c *cluster) showLogs() {
	const tail = 40
	for name := range c.current {
		text := c.log(name)
		lines := slices.Collect(strings.Lines(text))
		if !strings.Contains(text, "goroutine ") { // show a stack trace whole
			lines = lines[max(0, len(lines)-tail):]
		}
		c.t.Logf("log of %s:\n%s", name, strings.Join(lines, ""))
	}
}

func (c *cluster) log(name string) string {
	text, err := os.ReadFile(c.logPath(name))
	must(c.t, err)
	return string(text)
}

func (c *cluster) stateDir(name string) string { return filepath.Join(c.dir, name) }

func (c *cluster) logPath(name string) string { return filepath.Join(c.dir, name+".log") }
