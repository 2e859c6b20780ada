package release

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.yaml.in/yaml/v3"
)

// The scripts have short time limits, so no other test runs beside them.
func TestReleasedScripts(t *testing.T) {
	Each(t, All, func(t *testing.T, r Release) {
		scripts := releasedScripts(t, r)
		exceptions, err := parseExceptions(readFile(t, r.exceptionsFile()), scripts)
		if err != nil {
			t.Fatalf("%s: %v", r.exceptionsFile(), err)
		}
		h := newHarness(t, r, map[string]string{"raymond": Today(t).Command(t)})
		must(t, h.checkScripts(scripts, exceptions))
	})
}

func TestReleasedScriptsGuardCanFail(t *testing.T) {
	t.Parallel()
	const name = "portable/usage.txtar"
	scripts := map[string]string{name: releasedScripts(t, Second)[name]}
	h := newHarness(t, Second, map[string]string{"raymond": brokenCommand(t).Command(t)})

	needed := exception{Script: name, Line: 76, Now: "exits 70 raymond status"}
	needless := exception{Script: name, Line: 1, Now: "exec raymond version\nexec raymond"}
	requireComplaint(t, h.checkScripts(scripts, []exception{needless}), name+":76 fails", "was: exits 69 raymond status")
	requireComplaint(t, h.checkScripts(scripts, []exception{needless, needed}), name+":1 is not needed")
	needless.Race = true
	must(t, h.checkScripts(scripts, []exception{needless, needed}))
}

// releasedScripts returns texts by names such as unix/agent.txtar.
func releasedScripts(t *testing.T, r Release) map[string]string {
	dir := filepath.Join(r.Source(t).dir, "cmd/raymond/testdata")
	names, err := fs.Glob(os.DirFS(dir), "*/*.txtar")
	must(t, err)
	if len(names) == 0 {
		t.Fatalf("%s has no scripts", dir)
	}
	scripts := map[string]string{}
	for _, name := range names {
		scripts[name] = readFile(t, filepath.Join(dir, name))
	}
	return scripts
}

// checkScripts requires each script to pass with its exceptions, and to fail
// without any one of them. A race may go either way without its exception.
func (h harness) checkScripts(scripts map[string]string, exceptions []exception) error {
	var passes, needs []func() error
	for name, text := range scripts {
		passes = append(passes, func() error { return h.checkPasses(name, text, exceptions) })
	}
	for i, e := range exceptions {
		if e.Race {
			continue
		}
		others := slices.Concat(exceptions[:i], exceptions[i+1:])
		needs = append(needs, func() error { return h.checkNeeded(e, scripts[e.Script], others) })
	}
	if err := runAll(passes, 2); err != nil {
		return err
	}
	// A script may take a minute to fail, and spends it waiting.
	return runAll(needs, 8)
}

func (h harness) checkPasses(name, text string, exceptions []exception) error {
	amended, origins := amend(name, text, exceptions)
	failed, err := h.run(name, amended)
	if failed == nil || err != nil {
		return err
	}
	e := exception{Script: name, Line: origins[failed.line-1]}
	e.Was = strings.Split(text, "\n")[e.Line-1]
	e.Now = strings.Split(amended, "\n")[failed.line-1]
	entry, err := yaml.Marshal([]exception{e})
	if err != nil {
		return err
	}
	return fmt.Errorf("%s fails:\n%s\n\nIf the change is meant, finish this entry in %s:\n\n%s", e.place(), failed.log, h.release.exceptionsFile(), entry)
}

func (h harness) checkNeeded(e exception, text string, others []exception) error {
	amended, _ := amend(e.Script, text, others)
	if failed, err := h.run(e.Script, amended); failed != nil || err != nil {
		return err
	}
	return fmt.Errorf("%s: the exception for %s is not needed; remove it", h.release.exceptionsFile(), e.place())
}

func runAll(checks []func() error, atOnce int) error {
	errs, turns := make([]error, len(checks)), make(chan struct{}, atOnce)
	var running sync.WaitGroup
	for i, check := range checks {
		turns <- struct{}{}
		running.Go(func() {
			errs[i] = check()
			<-turns
		})
	}
	running.Wait()
	return errors.Join(errs...)
}
