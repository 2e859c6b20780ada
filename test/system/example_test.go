package system

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

// An exampleRun is the demo running in a session and a TMPDIR of its own.
type exampleRun struct {
	t      *testing.T
	cmd    *exec.Cmd
	tmp    string
	lines  *bufio.Scanner
	output strings.Builder
}

func startExample(t *testing.T, program string, args ...string) *exampleRun {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	r := &exampleRun{t: t, cmd: exec.CommandContext(ctx, program, args...), tmp: t.TempDir()}
	r.cmd.Dir = "../.."
	r.cmd.Env = append(os.Environ(), "TMPDIR="+r.tmp)
	r.cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
	r.cmd.Cancel = func() error { return r.signal(syscall.SIGKILL) }
	output, err := r.cmd.StdoutPipe()
	must(t, err)
	r.cmd.Stderr, r.lines = r.cmd.Stdout, bufio.NewScanner(output)
	must(t, r.cmd.Start())
	t.Cleanup(func() {
		cancel()
		if r.cmd.ProcessState == nil {
			r.readToEnd()
			_ = r.cmd.Wait() // the test has already failed
		}
		t.Logf("output:\n%s", &r.output)
	})
	return r
}

// signal reaches the foreground process group, as a terminal's would.
func (r *exampleRun) signal(s syscall.Signal) error { return syscall.Kill(-r.cmd.Process.Pid, s) }

// expect reads up to the next line that matches, and returns its last submatch.
func (r *exampleRun) expect(pattern string) string {
	r.t.Helper()
	wanted := regexp.MustCompile(pattern)
	for r.lines.Scan() {
		r.output.WriteString(r.lines.Text() + "\n")
		if match := wanted.FindStringSubmatch(r.lines.Text()); match != nil {
			return match[len(match)-1]
		}
	}
	r.t.Fatalf("the output ended without %q", pattern)
	return ""
}

func (r *exampleRun) readToEnd() {
	for r.lines.Scan() {
		r.output.WriteString(r.lines.Text() + "\n")
	}
}

// expectExit also requires that no member and no file stays behind.
func (r *exampleRun) expectExit(code int) {
	r.t.Helper()
	r.readToEnd()
	if err := r.cmd.Wait(); r.cmd.ProcessState.ExitCode() != code {
		r.t.Errorf("the demo ended with %v, want exit code %d", err, code)
	}
	await(r.t, "the demo's processes to end", func() bool { return !anyProcessMentions(r.t, r.tmp) })
	if left, err := os.ReadDir(r.tmp); err != nil || len(left) > 0 {
		r.t.Errorf("left behind: %v, %v", left, err)
	}
}

func anyProcessMentions(t *testing.T, text string) bool {
	paths, err := filepath.Glob("/proc/[0-9]*/cmdline")
	must(t, err)
	for _, path := range paths {
		// An error means that the process has ended.
		if words, err := os.ReadFile(path); err == nil && strings.Contains(string(words), text) {
			return true
		}
	}
	return false
}

func buildExample(t *testing.T) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "example")
	run(t, "../..", nil, "go", "build", "-o", binary, "./example")
	return binary
}

func TestExample(t *testing.T) {
	r := startExample(t, "go", "run", "./example")
	r.expect(`[1-6]\.\d\d messages per entry`)
	r.expect(`recovery cost \(start\)`)
	r.expect(`Killing a, the root`)
	r.expect(`recovery cost \(stand_in\)`)
	r.expect(`write is refused: .*stale fence`)
	r.expect(`OK: .*void entries: [1-9]`)
	r.expectExit(0)
}

func TestExampleWithoutTheLockLosesUpdates(t *testing.T) {
	r := startExample(t, "go", "run", "./example", "-no-lock")
	r.expect(`check failed: \d+ lost updates`)
	r.expectExit(1)
}

func TestExampleStaysUpUntilInterrupted(t *testing.T) {
	r := startExample(t, buildExample(t), "-keep")
	r.expect(`^scrape_configs:`)
	entries := regexp.MustCompile(`(?m)^raymond_cs_entries_total\{.*\} [1-9]`)
	for range 5 {
		response, err := http.Get("http://" + r.expect(`- (127\.0\.0\.1:\d+)`) + "/metrics")
		must(t, err)
		metrics, err := io.ReadAll(response.Body)
		must(t, errors.Join(err, response.Body.Close()))
		if !entries.Match(metrics) {
			t.Errorf("a target shows no entries:\n%s", metrics)
		}
	}
	must(t, r.signal(syscall.SIGINT))
	r.expect(`OK: `)
	r.expectExit(0)
}

func TestExampleShowsAFailoverOnItsPage(t *testing.T) {
	r := startExample(t, buildExample(t), "-watch")
	page := r.expect(`Open (http://127\.0\.0\.1:\d+/)#lock=ledger`)
	shows := func(query, pattern string) {
		t.Helper()
		await(t, "the page to show "+pattern, func() bool {
			response, err := http.Get(page + query)
			must(t, err)
			text, err := io.ReadAll(response.Body)
			must(t, errors.Join(err, response.Body.Close()))
			return regexp.MustCompile(pattern).Match(text)
		})
	}
	shows("", `<!doctype html>`)
	shows("?view=lock&name=ledger", `"holder":"[a-e]"`)
	r.expect(`Killing b`)
	shows("?view=state", `b is down.* stands in for it`)
	must(t, r.signal(syscall.SIGINT))
	r.expect(`OK: `)
	r.expectExit(0)
}

func TestExampleCleansUpWhenInterrupted(t *testing.T) {
	r := startExample(t, buildExample(t))
	r.expect(`Starting five`)
	await(t, "a member to start", func() bool { return anyProcessMentions(t, r.tmp) })
	must(t, r.signal(syscall.SIGINT))
	r.expect(`interrupted`)
	r.expectExit(1)
}

// The hardest moment is while a member is paused, and cannot notice anything.
func TestExampleCleansUpWhenKilled(t *testing.T) {
	r := startExample(t, buildExample(t))
	r.expect(`Pausing d`)
	time.Sleep(defaultLease / 2)
	must(t, r.signal(syscall.SIGKILL))
	r.expectExit(-1)
}
