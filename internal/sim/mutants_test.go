//go:build mutants

package sim_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// A mutant is the protocol without one rule.
type mutant struct {
	rule     string
	caughtBy catcher
	edits    []edit
}

// An edit replaces the one occurrence of old in a file under internal/protocol.
type edit struct{ file, old, new string }

// A catcher is a test of the simulator with its flags, and what it must report.
type catcher struct {
	args string
	want *regexp.Regexp
}

var (
	unsafe  = regexp.MustCompile(`(seed \d+ )?at \S+ (exclusion|one token|one occupant|one change|rising fences|warning before a successor|only the named hold): .*`)
	stalled = regexp.MustCompile(`(seed \d+ )?at \S+ progress: .*`)

	misled = regexp.MustCompile(`(seed \d+ )?at \S+ true answers: .*`)

	misledChaos    = catcher{"TestChaos$ -seeds 20000", misled}
	chaos          = catcher{"TestChaos$ -safety -seeds 20000", unsafe}
	stalledChaos   = catcher{"TestChaos$ -seeds 20000", stalled}
	upheaval       = catcher{"TestUpheaval$ -safety -seeds 50000", unsafe}
	deploys        = catcher{"TestDeploys$ -safety", unsafe}
	stalledDeploys = catcher{"TestDeploys$", stalled}
	impatience     = catcher{"TestImpatience$", stalled}
	siege          = catcher{"TestSiege$ -seeds 30000", stalled}

	// A race is too narrow for chance. TestRaces stages it under the name of the rule, up to any colon.
	race = catcher{"TestRaces/^RULE$", unsafe}
)

// TestMutants shows that the simulator can fail. The edits go through the compiler's
// overlay, so the code that ships has no switch for them.
func TestMutants(t *testing.T) {
	for room, mutants := range rooms {
		t.Run(room, func(t *testing.T) {
			for _, m := range mutants {
				t.Run(m.rule, m.catch)
			}
		})
	}
}

// TestEditsApply finds in a moment the mutants that a change of the source has outdated.
func TestEditsApply(t *testing.T) {
	for _, mutants := range rooms {
		for _, m := range mutants {
			t.Run(m.rule, func(t *testing.T) { overlay(t, m.edits) })
		}
	}
}

var rooms = map[string][]mutant{"engine": engineMutants, "lease": leaseMutants, "reconfig": reconfigMutants, "token": tokenMutants, "eviction": evictionMutants}

func (m mutant) catch(t *testing.T) {
	name, _, _ := strings.Cut(m.rule, ": ")
	testAndFlags := strings.Replace(m.caughtBy.args, "RULE", strings.ReplaceAll(name, " ", "_"), 1)
	args := []string{"test", ".", "-overlay", overlay(t, m.edits), "-vet=off", "-count=1", "-run"}
	out, _ := exec.CommandContext(t.Context(), "go", append(args, strings.Fields(testAndFlags)...)...).CombinedOutput()
	found := m.caughtBy.want.Find(out)
	if found == nil {
		t.Fatalf("the simulator did not catch it:\n%s", out)
	}
	t.Logf("%s", found)
}

func overlay(t *testing.T, edits []edit) string {
	dir, replace := t.TempDir(), map[string]string{}
	for _, e := range edits {
		original, err := filepath.Abs(filepath.Join("..", "protocol", e.file))
		must(t, err)
		source, edited := replace[original]
		if !edited {
			source = original
		}
		text, err := os.ReadFile(source)
		must(t, err)
		if n := strings.Count(string(text), e.old); n != 1 {
			t.Fatalf("%s has %q %d times, not once", e.file, e.old, n)
		}
		replace[original] = filepath.Join(dir, filepath.Base(e.file))
		must(t, os.WriteFile(replace[original], []byte(strings.Replace(string(text), e.old, e.new, 1)), 0o600))
	}
	text, err := json.Marshal(map[string]any{"Replace": replace})
	must(t, err)
	path := filepath.Join(dir, "overlay.json")
	must(t, os.WriteFile(path, text, 0o600))
	return path
}
