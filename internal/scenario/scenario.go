// Package scenario runs tests that are written as text: prose, commands, and
// below each command the output that is expected of it.
//
//	# A line that begins with # is prose.
//	cluster a b c lease=3s
//	run 4s
//	    3.020 a takes its seat
//
// A command begins in the first column, and its output is indented. A command
// with nothing below it must print nothing. Blank lines, and space at the end
// of a line, are never compared.
//
// With the flag -rewrite, go test replaces the expected output with the actual
// output, and leaves prose and commands as they are. Review the result as you
// would review code. Importing the package defines that flag, so only tests may.
package scenario

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var rewrite = flag.Bool("rewrite", false, "replace the expected output in scenario files with the actual output")

// A Func carries out one command and returns its output. An error ends the
// scenario and fails it, even with -rewrite. So return one for a command that is
// misspelt or an invariant that is broken, and print those that a story expects.
type Func func(Command) (output string, err error)

// Run runs each file that matches a pattern of [filepath.Glob] as a subtest, named
// as the file without its extension. It calls begin once for each file, so that
// each can have its own state. It fails if no file matches.
func Run(t *testing.T, pattern string, begin func(*testing.T) Func) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if err != nil {
		t.Fatalf("pattern %s: %v", pattern, err)
	}
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), func(t *testing.T) {
			if err := runFile(path, begin(t), *rewrite); err != nil {
				t.Error(err)
			}
		})
	}
}

// runFile stops at the first output that differs, because later ones mostly
// follow from it. It rewrites a file only if every command has succeeded.
func runFile(path string, do Func, rewrite bool) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	s, err := parse(path, string(text))
	if err != nil {
		return err
	}
	changed := false
	for i := range s.steps {
		step := &s.steps[i]
		output, err := do(step.command)
		got := outputLines(output)
		if err != nil {
			return fmt.Errorf("%s:%d: %s: %w\n%s", path, step.line, step.text, err, indented(got))
		}
		if slices.Equal(got, step.output) {
			continue
		}
		if !rewrite {
			return fmt.Errorf("%s:%d: %s: the output differs (- expected, + actual; -rewrite accepts it)\n%s",
				path, step.line, step.text, diff(step.output, got))
		}
		step.output, changed = got, true
	}
	if !changed {
		return nil
	}
	return os.WriteFile(path, []byte(s.String()), 0o644)
}
