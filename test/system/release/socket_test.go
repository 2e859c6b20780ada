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

func TestReleasedClientIsEvicted(t *testing.T) {
	t.Parallel()
	must(t, checkOwnScript(t, Second, "old_client.txtar", Second.Source(t), Today(t)))
}

func TestReleasedAgentListsNoHolds(t *testing.T) {
	t.Parallel()
	must(t, checkOwnScript(t, Second, "old_agent.txtar", Today(t), Second.Source(t)))
}
