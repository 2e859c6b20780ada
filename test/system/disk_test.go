package system

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
)

// inMountNamespace reports whether the test has mounts of its own, which vanish
// with its process. If not, it first runs the test again in such a process.
func inMountNamespace(t *testing.T) bool {
	t.Helper()
	const marker = "RAYMOND_TEST_OWN_MOUNTS"
	if os.Getenv(marker) != "" {
		return true
	}
	self, err := os.Executable()
	must(t, err)
	cmd := exec.CommandContext(t.Context(), self, "-test.v", "-test.run", "^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), marker+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("in a mount namespace, which needs root: %v\n%s", err, output)
	}
	return false
}

// A disk is the mount point of a small file system.
type disk string

func mountDisk(t *testing.T, dir string) disk {
	t.Helper()
	must(t, os.Mkdir(dir, 0o700))
	must(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"))
	t.Cleanup(func() { must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return disk(dir)
}

func (d disk) ballast() string { return filepath.Join(string(d), "ballast") }

// fill leaves no room, even if a write that is under way frees some.
func (d disk) fill(t *testing.T) {
	t.Helper()
	await(t, "a full disk", func() bool {
		if err := os.WriteFile(d.ballast(), make([]byte, 1<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling %s: %v", d, err)
		}
		drafts, err := filepath.Glob(filepath.Join(string(d), "*.new"))
		must(t, err)
		writing := slices.ContainsFunc(drafts, func(draft string) bool {
			info, err := os.Stat(draft)
			return err != nil || info.Size() > 0
		})
		var room syscall.Statfs_t
		must(t, syscall.Statfs(string(d), &room))
		return !writing && room.Bavail == 0
	})
}

func (c *cluster) awaitProblem(name, text string, listed bool) {
	c.t.Helper()
	await(c.t, "a change in the problem "+text+" of "+name, func() bool {
		return strings.Contains(strings.Join(c.member(name).status().Problems, "\n"), text) == listed
	})
}

func startDurable(c *cluster) {
	c.durable, c.load = true, member.Command{Op: member.Load, Locks: []string{"x"}}
	c.startAll()
	c.awaitProgress(c.names()...)
}

func TestFullDisksStopARollingRestartAtItsFirstStep(t *testing.T) {
	if !inMountNamespace(t) {
		return
	}
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 3)})
	disks := []disk{mountDisk(t, filepath.Join(c.dir, "b")), mountDisk(t, filepath.Join(c.dir, "c"))}
	startDurable(c)
	for _, d := range disks {
		d.fill(t)
	}

	c.member("c").close()
	for range 2 {
		node, err := raymond.Start(raymond.Config{Name: "c", Cluster: c.definition, StateDir: string(disks[1])})
		if err == nil {
			must(t, node.Close())
		}
		if !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("Start on a full disk gives the error %v", err)
		}
	}

	// A member that returns starts above every reserved fence, so voters must write.
	must(t, os.Remove(disks[1].ballast()))
	c.start("c")
	c.awaitProblem("b", "no space left on device", true)
	await(t, "b to log its full disk", func() bool { return strings.Contains(c.log("b"), "no space left on device") })
	c.awaitProgress(c.names()...)

	must(t, os.Remove(disks[0].ballast()))
	c.awaitProblem("b", "state file", false)
}

func TestAHungDiskIsReportedAndStopsNobody(t *testing.T) {
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 3)})
	startDurable(c)
	files, err := filepath.Glob(filepath.Join(c.dir, "b", "*.state"))
	must(t, err)
	if len(files) != 1 {
		t.Fatalf("b has the state files %v", files)
	}
	// Opening a pipe for writing blocks for as long as it has no reader.
	await(t, "a pipe in place of b's draft", func() bool { return syscall.Mkfifo(files[0]+".new", 0o600) == nil })

	c.member("c").close()
	c.start("c")
	c.awaitProblem("b", "has not returned", true)
	c.awaitProgress(c.names()...)
}
