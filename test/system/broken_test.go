package system

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/raymond/raymond/test/system/release"
)

// Each case runs one guard with a broken copy of a release in place of today's code.
// Cases share a copy where its mistakes cannot stand in for each other.
func TestReleaseClusterGuardsCanFail(t *testing.T) {
	t.Parallel()
	formats := release.Second.Source(t).
		Replace(t, "internal/protocol/wire/frame.go", "const Version = 1", "const Version = 2").
		Replace(t, "internal/statefile/statefile.go", `".state"`, `".ceiling"`)
	rules := release.Second.Source(t).
		Replace(t, "internal/protocol/token/occupancy.go", "loans.advise(t.edges, edge)", "").
		Replace(t, "internal/protocol/tree/definition.go", `" generation %d"`, `" edition %d"`).
		Replace(t, "internal/statefile/definition.go", `".definition"`, `".charter"`)

	for name, tc := range map[string]struct {
		broken          release.Source
		test, complaint string
	}{
		"another wire version": {
			formats, "TestReleaseIsUpgradedAndRolledBack/50b2b83/^no", "for a to be ready",
		},
		"state under another name": {
			formats, "TestReleaseSharesItsStateDirectory/36ce77e/^release/^failover", "is not a fenced mutex",
		},
		"advice without shares and permits": {
			rules, "TestReleaseIsUpgradedAndRolledBack/50b2b83/^failover", "got what is still",
		},
		"another digest in a change": {
			rules, "TestReleaseTakesPartInChanges/50b2b83/^release", "for d to return from Reconfigure",
		},
		"another digest in a cold start": {
			rules, "TestReleaseTakesPartInAColdStart/50b2b83/^release/^without", "to serve generation 3",
		},
		"definition under another name": {
			rules, "TestReleaseSharesItsStoredDefinition/50b2b83/^release", "for c to serve generation 1",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			output, err := exec.CommandContext(t.Context(), todaysMember(t), "-test.run", tc.test, "-upgrade.to", tc.broken.Member(t)).CombinedOutput()
			for _, want := range []string{tc.complaint, "log of a, started at"} {
				if err == nil || !strings.Contains(string(output), want) {
					t.Fatalf("want a failure with %q, got %v:\n%s", want, err, output)
				}
			}
		})
	}
}
