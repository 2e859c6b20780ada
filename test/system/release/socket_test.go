package release

import (
	"fmt"
	"testing"
)

func TestReleasedLockWithTodaysAgent(t *testing.T) { must(t, checkSocket(t, Released(t), Today(t))) }

func TestReleasedAgentWithTodaysLock(t *testing.T) { must(t, checkSocket(t, Today(t), Released(t))) }

func TestReleasedSocketGuardCanFail(t *testing.T) {
	broken := Released(t).Replace(t, "internal/agent/protocol.go", `"fence,omitempty"`, `"number,omitempty"`)
	requireComplaint(t, checkSocket(t, Released(t), broken), "RAYMOND_FENCE")
	requireComplaint(t, checkSocket(t, broken, Released(t)), "RAYMOND_FENCE")
}

// checkSocket has the lock and status of one build use the agents of another.
func checkSocket(t *testing.T, client, agent Source) error {
	const script = "testdata/socket.txtar"
	h := newHarness(t, map[string]string{"client": client.Command(t), "raymond": agent.Command(t)})
	failed, err := h.run("unix/socket.txtar", readFile(t, script))
	must(t, err)
	if failed != nil {
		return fmt.Errorf("%s:%d fails:\n%s", script, failed.line, failed.log)
	}
	return nil
}
