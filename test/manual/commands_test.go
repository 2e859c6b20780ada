//go:build system && unix

package manual

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
)

// A terminal runs the manual's commands, with free ports in place of the manual's.
type terminal struct {
	t     *testing.T
	bin   string // on PATH
	addrs map[string]string
}

func newTerminal(t *testing.T) *terminal {
	return &terminal{t: t, bin: t.TempDir(), addrs: map[string]string{}}
}

func (term *terminal) readdress(text string) string {
	return regexp.MustCompile(`127\.0\.0\.1:7\d\d\d`).ReplaceAllStringFunc(text, func(addr string) string {
		if term.addrs[addr] == "" {
			term.addrs[addr] = testport.Addr(term.t)
		}
		return term.addrs[addr]
	})
}

// run runs a script that must succeed, kills what it leaves behind, and returns its output.
// If the test fails, that output is shown, and so are the files *.log in dir.
func (term *terminal) run(dir, script string, env ...string) string {
	t := term.t
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
	defer cancel()
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	must(t, err)
	defer output.Close()
	shell := exec.CommandContext(ctx, "bash", "-e", "-c", term.readdress(script))
	shell.Dir, shell.Stdout, shell.Stderr = dir, output, output
	shell.Env = append(append(os.Environ(), "GOBIN="+term.bin, "PATH="+term.bin+":"+os.Getenv("PATH")), env...)
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must(t, shell.Start())
	failure := shell.Wait()
	_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // the group may be empty
	printed, err := os.ReadFile(output.Name())
	must(t, err)
	t.Logf("a script printed:\n%s", printed)
	logs, err := filepath.Glob(filepath.Join(dir, "*.log"))
	must(t, err)
	for _, path := range logs {
		text, err := os.ReadFile(path)
		must(t, err)
		t.Logf("%s:\n%s", filepath.Base(path), text)
	}
	if failure != nil {
		t.Fatalf("the script failed: %v", failure)
	}
	return string(printed)
}

// overlay returns the setting with which Go builds some programs for the terminal's ports.
func (term *terminal) overlay(programs ...string) string {
	t, replace := term.t, map[string]string{}
	for _, path := range programs {
		replace[path] = filepath.Join(t.TempDir(), "main.go")
		must(t, os.WriteFile(replace[path], []byte(term.readdress(read(t, path))), 0o600))
	}
	text, err := json.Marshal(map[string]any{"Replace": replace})
	must(t, err)
	path := filepath.Join(t.TempDir(), "overlay.json")
	must(t, os.WriteFile(path, text, 0o600))
	return "GOFLAGS=" + os.Getenv("GOFLAGS") + " -overlay=" + path
}

func expect(t *testing.T, output string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(output) {
			t.Errorf("%q is not in the output", pattern)
		}
	}
}

func TestTheReadme(t *testing.T) {
	term := newTerminal(t)
	commands := func(heading string) string { return blocks(t, section(t, "README.md", heading), "sh")[0] }
	alone, _, _ := strings.Cut(blocks(t, read(t, "README.md"), "sh")[0], "\n")
	expect(t, term.run(top, alone), `holding the lock, with fence \d+\n.*unlocked; error: <nil>`)

	members := strings.ReplaceAll(commands("Three members"), "\n", " &\n")
	output := term.run(top, members+commands("A guest")+commands("The command"),
		term.overlay("example/start/member/main.go", "example/start/guest/main.go"))
	expect(t, output, "unlocked; error: <nil>", "^my turn$", `── c +\(voter`)
}

func TestTheMigrationCommand(t *testing.T) {
	term, dir := newTerminal(t), t.TempDir()
	term.run(top, "go install ./cmd/raymond")
	must(t, os.WriteFile(filepath.Join(dir, "migrate"), []byte("#!/bin/sh\necho migrated $1\n"), 0o700))
	_, agents, _ := strings.Cut(blocks(t, read(t, "docs/cli.md"), "sh")[0], "\n") // after the installation
	migration := blocks(t, section(t, "docs/recipes.md", "A migration at start-up"), "sh")[0]
	expect(t, term.run(dir, agents+migration), "held by a", "^no agent here$", "^migrated up$")
}

func TestTheRecipesForChanges(t *testing.T) {
	term := newTerminal(t)
	term.run(top, "go install ./cmd/raymond")
	recipes := blocks(t, section(t, "docs/operations.md", "Changing a running cluster"), "sh")
	// A lock is held from the set-up until the last recipe, which loses a majority.
	const hold = "raymond lock --socket b.sock kept -c 'touch in; until test -e out; do sleep 0.1; done' & holder=$!\n" +
		"until test -e in; do sleep 0.1; done\n"
	const release = "touch out; wait $holder; raymond status --socket b.sock\n"
	last := len(recipes) - 1
	output := term.run(t.TempDir(), recipes[0]+hold+strings.Join(recipes[1:last], "")+release+recipes[last])
	expect(t, output, "^generation 1 is in force$", "^  remove d$", "^generation 2 is in force$", "^generation 3 is in force$",
		"^generation 4 is in force$", `── e +\(voter`, "^locking again$")
}
