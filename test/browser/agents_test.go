package browser

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/raymond/raymond/internal/testport"
)

// Each name would add an element to the page, if it were taken for markup.
const (
	hostileCluster = `</title><i id=injected>`
	hostileRoot    = `<img/id=injected/src=x/onerror=console.error(1)>`
	hostileLeaf    = `"><script id=injected>console.error(2)</script>`
	hostileLock    = `</a><svg/id=injected/onload=console.error(3)>&amp;#?%zz`
	unprintable    = "a\u202eb\n\xff"
)

// agents are real processes of the raymond command, on loopback.
type agents struct {
	t            *testing.T
	dir, program string
	names, pages []string
	running      map[int]*exec.Cmd
}

func startAgents(t *testing.T, names ...string) *agents {
	dir, err := os.MkdirTemp("", "page")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	a := &agents{t: t, dir: dir, program: filepath.Join(dir, "raymond"), names: names, running: map[int]*exec.Cmd{}}
	build := exec.CommandContext(t.Context(), "go", "build", "-C", "../..", "-o", a.program, "./cmd/raymond")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	var members []map[string]string
	addrs := testport.Addrs(t, 2*len(names))
	for i, name := range names {
		members, a.pages = append(members, map[string]string{"name": name, "addr": addrs[2*i]}), append(a.pages, addrs[2*i+1])
	}
	file, err := json.Marshal(map[string]any{"name": hostileCluster, "members": members})
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "cluster.json"), file, 0o600))
	for i := range names {
		a.start(i)
	}
	return a
}

// command prepares a subcommand with an agent's socket.
func (a *agents) command(i int, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(a.t.Context(), a.program, args...)
	cmd.Dir, cmd.Env = a.dir, append(os.Environ(), "RAYMOND_SOCKET="+strconv.Itoa(i)+".sock")
	a.t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	return cmd
}

func (a *agents) start(i int) {
	a.running[i] = a.command(i, "agent", "--cluster", "cluster.json", "--name", a.names[i], "--http", a.pages[i], "--page")
	a.running[i].Stderr = a.t.Output()
	must(a.t, a.running[i].Start())
	eventually(a.t, "an agent to start", func() bool { return a.command(i, "status").Run() == nil })
}

func (a *agents) kill(i int) {
	must(a.t, a.running[i].Process.Kill())
	_ = a.running[i].Wait() // which says that it was killed
}

// lock waits for a lock through an agent, and holds it until release.
func (a *agents) lock(i int, name string) (release func()) {
	cmd := a.command(i, "lock", name, "--", "cat")
	cmd.Stderr = a.t.Output()
	input, err := cmd.StdinPipe()
	must(a.t, err)
	must(a.t, cmd.Start())
	return func() { must(a.t, input.Close()) }
}

func TestThePageFollowsAKillAndARecovery(t *testing.T) {
	const root, viewer, leaf = 0, 1, 2
	a := startAgents(t, hostileRoot, "b", hostileLeaf)
	shownLeaf := strconv.Quote(hostileLeaf)
	b := open(t, "http://"+a.pages[viewer]+"/")
	b.expect("#health", "✓ Ready")
	b.expect("#title", strconv.Quote(hostileCluster))
	b.expect("#summary", "3 of 3 members seen up", "3 of 3 voters voting")
	b.expect(".seat.self", "b", "voter", "up", "this node")

	release := a.lock(leaf, hostileLock)
	b.follow(hostileLock)
	b.expect("#finding", hostileLock+" is held by "+shownLeaf, "b → "+hostileRoot+" → "+shownLeaf)
	b.expect(".seat.holder", shownLeaf, "holder")
	b.expectCount("#edges .way", 2)
	a.lock(viewer, hostileLock)
	a.lock(viewer, unprintable)
	b.expect("#locks tr", hostileLock, "awaited", "toward "+hostileRoot)
	b.expect("#locks tr", `"a\u202eb\n\xff"`, "held", "here")

	a.kill(root)
	b.expect("#problems li", hostileRoot, "is down", "stands in for it")
	b.expect(".seat", hostileRoot, "stands in")
	b.expect("#problems li", "no voter to spare", hostileRoot)
	b.expect("#health", "Ready, 2 problems")
	b.inspect("hostile")
	release()
	b.expect("#finding", "is held by b, this node")
	evaluate[bool](b, `[...document.querySelectorAll("#locks a")].find((a) => a.textContent.includes("202e")).click() ?? true`)
	b.expect("#finding", `"a\u202eb\n\xff" is held by b`)

	a.start(root)
	b.expect(".seat", hostileRoot, "● up")
	b.expectCount("#problems li", 0)
	b.expectCount("#silence", 0)

	a.kill(viewer)
	b.expect("#silence", "This node does not answer", "The picture below is from")
	b.expect("#health", "No answer")
	b.inspect("silent")
	a.start(viewer)
	b.expect("#health", "✓ Ready")
	b.expectCount("#silence", 0)
	b.expect("#finding", "is free")

	b.expectNoInjectedMarkup()
}
