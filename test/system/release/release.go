// Package release builds the releases from git history, so that tests can run them
// beside today's code. Its own tests are the guards that need no test cluster: of
// the API, the command's scripts and flags, cluster files, the metrics and the
// agent's socket.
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

// A Release is a commit whose programs, stored files and socket every later one must
// stay compatible with.
type Release struct {
	commit  string
	modules []string // the directories of its public modules
	member  string   // the directory of the test binary that doubles as its member

	picksPorts bool // its scripts choose ports without package testport
}

// The releases.
var (
	// First knows no generations, guests, readers or permits.
	First = Release{
		commit:  "36ce77e4c43a2ce813635c1b805d721b2fac6ac6",
		modules: []string{"."}, member: "systemtest", picksPorts: true,
	}
	Second = Release{
		commit:  "50b2b835b46361d8aa0d202774d75d4071b1d26e",
		modules: []string{".", "raymondcron"}, member: "test/system", picksPorts: true,
	}

	// All has the oldest first.
	All = []Release{First, Second}

	// Modern has those that know generations, guests, readers and permits.
	Modern = All[1:]

	// Neighbours has the only release that can share a cluster with today's code.
	Neighbours = All[len(All)-1:]
)

// String returns the short form of the commit.
func (r Release) String() string { return r.commit[:7] }

// IsModern reports whether r is in [Modern].
func (r Release) IsModern() bool { return r.commit != First.commit }

// Each runs a parallel subtest for each release, named after it.
func Each(t *testing.T, releases []Release, test func(t *testing.T, r Release)) {
	for _, r := range releases {
		t.Run(r.String(), func(t *testing.T) {
			t.Parallel()
			test(t, r)
		})
	}
}

// Source returns the release's source. It is kept in the user's cache directory,
// because Go reuses what it has compiled only at the same path.
func (r Release) Source(t *testing.T) Source {
	t.Helper()
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := filepath.Join(cache, "raymond-release", r.commit)
	must(t, extract(Today(t).dir, r.commit, dir))
	return Source{name: r.String(), dir: dir, member: r.member}
}

// Today returns the source in the working tree.
func Today(t *testing.T) Source {
	t.Helper()
	dir, err := output("", "go", "list", "-m", "-f", "{{.Dir}}", module)
	must(t, err)
	return Source{name: "today", dir: dir, member: "test/system"}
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
