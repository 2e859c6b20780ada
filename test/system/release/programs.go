package release

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
)

// Command builds the program raymond, and returns its path.
func (s Source) Command(t *testing.T) string {
	t.Helper()
	return s.build(t, "raymond", "go", "build", "-C", "cmd/raymond", "-buildvcs=false")
}

// Member builds the member of the system tests, and returns its path. Given the
// argument run-as-member, it speaks the protocol of package member, as far as its
// version knows that.
func (s Source) Member(t *testing.T) string {
	t.Helper()
	return s.testProgram(t, "member", s.member)
}

// testProgram builds the tests of the package in a directory.
func (s Source) testProgram(t *testing.T, name, dir string) string {
	t.Helper()
	return s.build(t, name, "go", "test", "-C", dir, "-c", "-vet=off")
}

// programs has what this process has built, since linking takes seconds. They are
// built one at a time, which leaves processor time for the tests that already run.
var programs struct {
	sync.Mutex
	dir   string
	paths map[string]string // by source and command
}

// build returns the output file of a go command, which it runs only once.
func (s Source) build(t *testing.T, name string, words ...string) string {
	t.Helper()
	programs.Lock()
	defer programs.Unlock()
	if programs.dir == "" {
		dir, err := os.MkdirTemp("", "raymond-programs")
		must(t, err)
		programs.dir, programs.paths = dir, map[string]string{}
	}
	key := fmt.Sprint(s.dir, s.edited, words)
	if programs.paths[key] == "" {
		path := filepath.Join(programs.dir, fmt.Sprint(len(programs.paths)), name+"-"+s.name)
		s.run(t, slices.Concat(words, []string{"-o", path})...)
		programs.paths[key] = path
	}
	return programs.paths[key]
}

// RemovePrograms deletes all that has been built. TestMain must call it at its end.
func RemovePrograms() {
	programs.Lock()
	defer programs.Unlock()
	_ = os.RemoveAll(programs.dir) // what is left is only a temporary file
	programs.dir = ""
}
