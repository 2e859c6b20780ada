package system

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/raymond/raymond/internal/testport"
)

// TestInstallFromGit uses the library as committed, from another module, by the
// commands that the README gives.
func TestInstallFromGit(t *testing.T) {
	const module = "github.com/raymond/raymond"
	repository := run(t, "", nil, "git", "rev-parse", "--show-toplevel")
	downloads := filepath.Join(run(t, "", nil, "go", "env", "GOMODCACHE"), "cache", "download")
	env := []string{
		"GOPRIVATE=github.com/raymond",
		// The rest keeps the test out of the user's settings and module cache,
		// and keeps git off the network.
		"GIT_CONFIG_GLOBAL=" + filepath.Join(t.TempDir(), "gitconfig"),
		"GIT_ALLOW_PROTOCOL=file",
		"GOMODCACHE=" + t.TempDir(),
		"GOPROXY=file://" + downloads + "," + run(t, "", nil, "go", "env", "GOPROXY"),
		"GOFLAGS=-modcacherw -buildvcs=false",
		"GOSUMDB=off",
		"GOWORK=off",
	}
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/user")))

	run(t, dir, env, "git", "config", "--global", "url.file://"+repository+".insteadOf", "https://"+module)
	run(t, dir, env, "go", "mod", "init", "example.com/user")
	run(t, dir, env, "go", "get", module)
	got := run(t, dir, env, "go", "run", ".", testport.Addr(t), testport.Addr(t))
	if want := "a locked\nb locked"; got != want {
		t.Errorf("the program printed %q, want %q", got, want)
	}
}

// run returns the standard output of a command that must succeed.
func run(t *testing.T, dir string, env []string, words ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	var complaints strings.Builder
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &complaints
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", strings.Join(words, " "), err, output, &complaints)
	}
	if complaints.Len() > 0 {
		t.Logf("%s:\n%s", strings.Join(words, " "), &complaints)
	}
	return strings.TrimSpace(string(output))
}
