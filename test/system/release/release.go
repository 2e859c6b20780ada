// Package release builds the last release from git history, so that tests can
// run it beside today's code. Its own tests are the guards that need no cluster:
// of the API, the command's scripts, the metrics and the agent's socket.
package release

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Commit is the last release.
const Commit = "36ce77e4c43a2ce813635c1b805d721b2fac6ac6"

// Released returns the source of the last release. It is kept in the user's
// cache directory, because Go reuses what it has compiled only at the same path.
func Released(t *testing.T) Source {
	t.Helper()
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := filepath.Join(cache, "raymond-release", Commit)
	must(t, extract(Today(t).dir, Commit, dir))
	return Source{dir: dir}
}

// Today returns the source in the working tree.
func Today(t *testing.T) Source {
	t.Helper()
	dir, err := output("", "go", "list", "-m", "-f", "{{.Dir}}", module)
	must(t, err)
	return Source{dir: dir}
}

// extract makes dir a copy of a commit, unless it exists. The copy appears all
// at once, so tests may race for it.
func extract(repository, commit, dir string) error {
	if _, err := output(repository, "git", "cat-file", "-e", commit+"^{commit}"); err != nil {
		if shallow, _ := output(repository, "git", "rev-parse", "--is-shallow-repository"); shallow == "true" {
			return fmt.Errorf("this clone is shallow and lacks the release, commit %.7s: run git fetch --unshallow", commit)
		}
		return fmt.Errorf("the release, commit %.7s, must be in the git history of %s: %w", commit, repository, err)
	}
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o700); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp(filepath.Dir(dir), "draft")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if _, err := output(repository, "git", "archive", "--prefix=tree/", "-o", filepath.Join(scratch, "tree.tar"), commit); err != nil {
		return err
	}
	if _, err := output(scratch, "tar", "-xf", "tree.tar"); err != nil {
		return err
	}
	if err := os.Rename(filepath.Join(scratch, "tree"), dir); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

func output(dir string, words ...string) (string, error) {
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir = dir
	return outputOf(cmd)
}

// outputOf returns the standard output of a command, or an error with its complaints.
func outputOf(cmd *exec.Cmd) (string, error) {
	var complaints strings.Builder
	cmd.Stderr = &complaints
	text, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &complaints)
	}
	return strings.TrimSpace(string(text)), nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
