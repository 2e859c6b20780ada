package system

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/test/system/history"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/testnet"
)

// port is that of every member that has a network namespace to itself.
const port = "17946"

// binaryTree returns the first n members of a(b(d e) c(f g)), on loopback.
func binaryTree(t *testing.T, n int) []raymond.Member {
	members := make([]raymond.Member, n)
	for i := range members {
		members[i] = raymond.Member{Name: string(rune('a' + i)), Addr: testport.Addr(t)}
		if i > 0 {
			members[i].Parent = members[(i-1)/2].Name
		}
	}
	return members
}

// A cluster runs members as processes. When the test ends it kills them, and
// checks every hold that any of them ever had against the model.
type cluster struct {
	t   *testing.T
	dir string

	// These apply to the processes started from now on.
	definition raymond.Cluster
	program    string // today's member, or else a release's: see builds
	listen     string
	secrets    [][]byte
	durable    bool              // members have a StateDir
	network    *testnet.Network  // nil for loopback
	hosts      map[string]string // of the network, for processes that have moved off their own
	removable  bool              // ErrRemoved is no failure
	load       member.Command    // none if zero

	current map[string]*process
	all     []*process
	logs    []processLog
}

func newCluster(t *testing.T, definition raymond.Cluster) *cluster {
	c := &cluster{t: t, dir: t.TempDir(), definition: definition, program: todaysMember(t), current: map[string]*process{}}
	t.Cleanup(c.showLogsOfAFailure)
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
	return without(c.names(), names...)
}

func without(names []string, others ...string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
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
		c.launch(spec)
	}
}

// join starts guests that know some addresses.
func (c *cluster) join(seeds []string, names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.launch(member.Spec{Name: name, Join: seeds, Secrets: c.secrets})
	}
}

func (c *cluster) launch(spec member.Spec) {
	c.t.Helper()
	var prefix []string
	if c.network != nil {
		prefix = c.network.Enter(cmp.Or(c.hosts[spec.Name], spec.Name))
	}
	log := c.newLog(spec.Name)
	p := startProcess(c.t, prefix, c.program, spec, log, c.removable)
	c.current[spec.Name], c.all = p, append(c.all, p)
	must(c.t, log.Close())
	if c.load.Op != "" {
		p.send(c.load)
	}
}

func (c *cluster) addrs() []string {
	var addrs []string
	for _, m := range c.definition.Members {
		addrs = append(addrs, m.Addr)
	}
	return addrs
}

// nextGeneration returns a copy of the definition that can replace it.
func (c *cluster) nextGeneration() raymond.Cluster {
	next := c.definition
	next.Members = slices.Clone(next.Members)
	next.Generation++
	return next
}

// awaitGeneration waits until the definition is in force on each of the nodes.
func (c *cluster) awaitGeneration(names ...string) {
	c.t.Helper()
	for _, name := range names {
		await(c.t, fmt.Sprint(name, " to serve generation ", c.definition.Generation), func() bool {
			status := c.member(name).status()
			return status.Ready && status.Generation == c.definition.Generation
		})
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
		for _, target := range c.load.Targets() {
			c.member(name).await(fmt.Sprint("to enter ", target, " again"), func(o *observations) bool { return o.lastCall[target] > since })
		}
	}
}

// awaitVoters lets the next fault count on any majority of voters.
func (c *cluster) awaitVoters(names ...string) {
	c.t.Helper()
	for _, name := range names {
		await(c.t, name+" to be ready and to reach every voter", func() bool {
			status := c.member(name).status()
			return status.Ready && !slices.ContainsFunc(status.Voters, func(v raymond.VoterStatus) bool { return v.State != "voting" })
		})
	}
}

func (c *cluster) requireLost(r request) {
	c.t.Helper()
	if end := r.awaitEnd(); end != member.Lost {
		c.t.Errorf("the hold of %s was %s, not lost", r.name, end)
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
	for name, p := range c.current {
		if !p.paused && !p.ended() {
			status, err := json.Marshal(p.status())
			must(c.t, err)
			c.t.Logf("status of %s: %s", name, status)
		}
	}
}

// holds returns every hold so far.
func (c *cluster) holds() (holds []history.Hold) {
	for _, p := range c.all {
		p.mu.Lock()
		for _, h := range p.seen.holds {
			holds = append(holds, h.certified())
		}
		p.mu.Unlock()
	}
	return holds
}

// requireSharing fails unless two processes have read at one time, and two have had
// permits at one time. A library that took turns would pass the model too.
func (c *cluster) requireSharing() {
	c.t.Helper()
	holds := c.holds()
	slices.SortFunc(holds, func(a, b history.Hold) int { return cmp.Compare(a.Entered, b.Entered) })
	for what, counts := range map[string]func(history.Hold) bool{
		"reads":   func(h history.Hold) bool { return h.Shared },
		"permits": func(h history.Hold) bool { return h.Permits > 0 },
	} {
		var last history.Hold
		total, overlaps := 0, 0
		for _, h := range holds {
			if counts(h) {
				if h.Member != last.Member && h.Entered < min(last.Certain, h.Certain) {
					overlaps++
				}
				last, total = h, total+1
			}
		}
		c.t.Logf("%d of %d %s began during another node's", overlaps, total, what)
		if overlaps == 0 {
			c.t.Errorf("no two %s overlap", what)
		}
	}
}

func (c *cluster) checkHistory() {
	holds, losses := c.holds(), 0
	for _, p := range c.all {
		losses += p.losses()
	}
	if len(holds) == 0 {
		c.t.Error("the history is empty")
	}
	if err := history.Check(holds); err != nil {
		c.t.Error(err)
	}
	c.t.Logf("history: %d holds, %d of them lost, by %d processes", len(holds), losses, len(c.all))
}

func (c *cluster) stateDir(name string) string { return filepath.Join(c.dir, name) }
