package release

import "testing"

func TestReleasedSocket(t *testing.T) { inBothRoles(t, All, "socket.txtar") }

func TestReleasedSocketExtensions(t *testing.T) { inBothRoles(t, Modern, "extensions.txtar") }

func TestReleasedSocketGuardCanFail(t *testing.T) {
	t.Parallel()
	released, broken := Second.Source(t), brokenCommand(t)
	requireComplaint(t, checkOwnScript(t, Second, "socket.txtar", released, broken), "fails: exec sh -c 'fence()", "\nb.log:\n")
	requireComplaint(t, checkOwnScript(t, Second, "extensions.txtar", broken, released), "fails: stdout '^(0 1|1 0)$'")
}
