package release

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

// checkOwnScript runs a script of testdata with the commands of a release's Unix
// scripts. It can call one build as "raymond" and another as "client".
func checkOwnScript(t *testing.T, r Release, name string, client, raymond Source) error {
	h := newHarness(t, r, map[string]string{"client": client.Command(t), "raymond": raymond.Command(t)})
	text := readFile(t, filepath.Join("testdata", name))
	failed, err := h.run("unix/"+name, text)
	must(t, err)
	if failed != nil {
		return fmt.Errorf("testdata/%s:%d fails: %s\n%s", name, failed.line, strings.Split(text, "\n")[failed.line-1], failed.log)
	}
	return nil
}

// inBothRoles runs a script of testdata with a release as the client of today's
// command, and the other way round.
func inBothRoles(t *testing.T, releases []Release, name string) {
	t.Parallel()
	Each(t, releases, func(t *testing.T, r Release) {
		for role, pair := range map[string][2]Source{"as client": {r.Source(t), Today(t)}, "as agent": {Today(t), r.Source(t)}} {
			t.Run(role, func(t *testing.T) {
				t.Parallel()
				must(t, checkOwnScript(t, r, name, pair[0], pair[1]))
			})
		}
	})
}
