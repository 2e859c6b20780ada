package release

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/raymond/raymond/internal/testport"
)

// A harness runs scripts with a release's own script commands, so that a
// change to today's cannot weaken them.
type harness struct {
	t       *testing.T
	release Release
	program string
	bin     string
}

// newHarness takes the paths of the programs that scripts can run, by name.
func newHarness(t *testing.T, r Release, programs map[string]string) harness {
	// Without its built-in command, the harness looks for one on the PATH.
	source := r.Source(t).Replace(t, "cmd/raymond/script_test.go", `programs["raymond"] = main`, "")
	if r.picksPorts {
		source = withReservedPorts(t, source)
	}
	h := harness{t: t, release: r, program: source.testProgram(t, "scripts", "cmd/raymond"), bin: t.TempDir()}
	for name, path := range programs {
		must(t, os.Symlink(path, filepath.Join(h.bin, name)))
	}
	return h
}

// testOf names the test that runs each folder of scripts.
var testOf = map[string]string{
	"portable": "TestPortableScripts", "unix": "TestUnixScripts", "linux": "TestLinuxScripts", "terminal": "TestTerminalScripts",
}

// A failure is the line at which a script stopped. Its log is followed by those of
// the processes that it started.
type failure struct {
	line int
	log  string
}

var failedLine = regexp.MustCompile(`FAIL: \S+\.txtar:(\d+):`)

// run runs a script with the commands that the scripts of its folder have. It
// returns nil if the script passes.
func (h harness) run(name, text string) (*failure, error) {
	dir := h.t.TempDir()
	path := filepath.Join(dir, "testdata", name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		return nil, err
	}
	addrs, release, err := testport.Reserve(addrsPerScript)
	if err != nil {
		return nil, err
	}
	defer release()
	// Paths under t.TempDir can be too long for a Unix socket.
	work, err := os.MkdirTemp("", "")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(work)
	test := testOf[filepath.Dir(name)]
	cmd := exec.CommandContext(h.t.Context(), h.program, "-test.v", "-testwork", "-test.timeout=5m", "-test.run=^"+test+"$")
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "PATH="+h.bin+":"+os.Getenv("PATH"), "GOTMPDIR="+work, addrsVariable+"="+strings.Join(addrs, " "))
	output, err := cmd.CombinedOutput()
	log := string(output)

	if err == nil && strings.Contains(log, "--- PASS: "+test+"/") {
		return nil, nil
	}
	at := failedLine.FindStringSubmatchIndex(log)
	if at == nil {
		return nil, fmt.Errorf("%s neither passed nor failed at a line (%s):\n%s%s", name, cmd.ProcessState, log, processLogs(work))
	}
	line, err := strconv.Atoi(log[at[2]:at[3]])
	return &failure{line: line, log: lastLines(log[:at[0]], 30) + strings.TrimSpace(log[at[1]:]) + processLogs(work)}, err
}

// processLogs returns the end of each log that a script has left under work.
func processLogs(work string) string {
	var all strings.Builder
	paths, _ := filepath.Glob(filepath.Join(work, "*", "*", "*.log")) // the pattern is valid
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			text = []byte(err.Error())
		}
		fmt.Fprintf(&all, "\n\n%s:\n%s", filepath.Base(path), lastLines(string(text), 40))
	}
	return all.String()
}

func lastLines(text string, n int) string {
	lines := strings.SplitAfter(text, "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "")
}
