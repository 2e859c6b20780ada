package release

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestMain(m *testing.M) {
	defer RemovePrograms()
	m.Run()
}

func TestReleaseMissingFromTheHistory(t *testing.T) {
	full, shallow := t.TempDir(), t.TempDir()
	git := func(args ...string) string {
		settings := []string{"git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"}
		text, err := output(full, append(settings, args...)...)
		must(t, err)
		return text
	}
	git("init")
	git("commit", "--allow-empty", "-m", "Release")
	git("commit", "--allow-empty", "-m", "Go on")
	git("clone", "--depth", "1", "file://"+full, shallow)

	// A copy left by another clone must not hide the mistake.
	cached := t.TempDir()
	requireComplaint(t, extract(shallow, git("rev-parse", "HEAD^"), cached), "git fetch --unshallow")
	requireComplaint(t, extract(full, First.commit, filepath.Join(cached, "new")), "must be in the git history")
}

func requireComplaint(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("want an error with %q, got: %v", part, err)
		}
	}
}
