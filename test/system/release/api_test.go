package release

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"testing"
)

// The two tests are not parallel, since they keep the processors busy.
func TestReleasedAPI(t *testing.T) {
	for _, r := range All {
		t.Run(r.String(), func(t *testing.T) { must(t, checkAPI(t, r, Today(t))) })
	}
}

func TestReleasedAPIGuardCanFail(t *testing.T) {
	broken := Second.Source(t).
		Replace(t, "transport/transport.go", "const MaxFrame = 1 << 20", "const MaxFrame = 1 << 21").
		Replace(t, "cluster.go", "func LoadCluster(path string)", "func LoadCluster(path string, _ ...int)").
		Replace(t, "raymondcron/locker.go", "func (l *Locker) Release()", "func (l *Locker) Release(...int)")
	requireComplaint(t, checkAPI(t, Second, broken), "MaxFrame: value changed", "LoadCluster: changed", "(*Locker).Release: changed")
}

// checkAPI compares every public package of a release with the candidate's.
func checkAPI(t *testing.T, r Release, candidate Source) error {
	apidiff, err := output(Today(t).dir, "go", "tool", "-C", "tools/apidiff", "-n", "apidiff")
	must(t, err)
	var errs []error
	for _, dir := range r.modules {
		name := path.Join(module, dir)
		export := func(s Source) string {
			file := filepath.Join(t.TempDir(), "api")
			s.dir = filepath.Join(s.dir, dir)
			s.run(t, apidiff, "-m", "-w", file, name)
			return file
		}
		changes, err := output("", apidiff, "-m", "-incompatible", export(r.Source(t)), export(candidate))
		must(t, err)
		if changes != "" { // apidiff succeeds whatever it finds
			errs = append(errs, fmt.Errorf("incompatible changes in %s since %s:\n%s", name, r, changes))
		}
	}
	return errors.Join(errs...)
}
