package release

import "testing"

func TestReleasedClusterFiles(t *testing.T) { inBothRoles(t, Modern, "files.txtar") }

func TestReleasedClusterFilesGuardCanFail(t *testing.T) {
	t.Parallel()
	requireComplaint(t, checkOwnScript(t, Second, "files.txtar", brokenCommand(t), Second.Source(t)), "fails: stdout 'generation 7'")
}
