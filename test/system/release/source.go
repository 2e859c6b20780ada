package release

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const module = "github.com/raymond/raymond"

// A Source is one version of the repository, from which programs can be built.
type Source struct {
	name   string
	dir    string
	member string            // as in Release
	edited map[string]string // new contents by path
}

// Replace returns s with another text for the one occurrence of old in a file.
// The change goes through the compiler's overlay, and alters no file.
func (s Source) Replace(t *testing.T, file, old, text string) Source {
	t.Helper()
	path := filepath.Join(s.dir, file)
	content, ok := s.edited[path]
	if !ok {
		content = readFile(t, path)
	}
	if n := strings.Count(content, old); n != 1 {
		t.Fatalf("%s has %q %d times, not once", file, old, n)
	}
	edited := map[string]string{}
	maps.Copy(edited, s.edited)
	edited[path] = strings.Replace(content, old, text, 1)
	s.edited = edited
	return s
}

// run runs a program at the top of s. The go commands that it starts see the edits.
func (s Source) run(t *testing.T, words ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	cmd.Dir = s.dir
	cmd.Env = append(cmd.Environ(), "GOWORK=off", "GOFLAGS="+os.Getenv("GOFLAGS")+" '-overlay="+s.overlay(t)+"'")
	_, err := outputOf(cmd)
	must(t, err)
}

func (s Source) overlay(t *testing.T) string {
	replace := map[string]string{}
	for path, content := range s.edited {
		replace[path] = filepath.Join(t.TempDir(), filepath.Base(path))
		must(t, os.WriteFile(replace[path], []byte(content), 0o600))
	}
	text, err := json.Marshal(struct{ Replace map[string]string }{replace})
	must(t, err)
	path := filepath.Join(t.TempDir(), "overlay.json")
	must(t, os.WriteFile(path, text, 0o600))
	return path
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}
