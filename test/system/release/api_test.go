package release

import (
	"fmt"
	"path/filepath"
	"testing"
)

func TestReleasedAPI(t *testing.T) { must(t, checkAPI(t, Today(t))) }

func TestReleasedAPIGuardCanFail(t *testing.T) {
	broken := Released(t).
		Replace(t, "transport/transport.go", "const MaxFrame = 1 << 20", "const MaxFrame = 1 << 21").
		Replace(t, "hold.go", "func (m *Mutex) ValidUntil()", "func (m *Mutex) ValidUntil(...int)")
	requireComplaint(t, checkAPI(t, broken), "MaxFrame: value changed", "(*Mutex).ValidUntil: changed")
}

// checkAPI compares every public package of the release with the candidate's.
func checkAPI(t *testing.T, candidate Source) error {
	apidiff, err := output(Today(t).dir, "go", "tool", "-C", "tools/apidiff", "-n", "apidiff")
	must(t, err)
	before, after := filepath.Join(t.TempDir(), "before"), filepath.Join(t.TempDir(), "after")
	Released(t).run(t, apidiff, "-m", "-w", before, module)
	candidate.run(t, apidiff, "-m", "-w", after, module)

	changes, err := output("", apidiff, "-m", "-incompatible", before, after)
	must(t, err)
	if changes != "" { // apidiff succeeds whatever it finds
		return fmt.Errorf("incompatible changes since the release:\n%s", changes)
	}
	return nil
}
