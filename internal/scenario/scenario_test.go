package scenario

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// echo prints each argument on a line, with _ for a space. The command fail then fails.
func echo(c Command) (string, error) {
	output := strings.ReplaceAll(strings.Join(c.Args, "\n"), "_", " ")
	if c.Name == "fail" {
		return output, errors.New("broken")
	}
	return output, nil
}

// play runs text as a file, and returns the file afterwards and any error's message.
func play(t *testing.T, text string, rewrite bool) (after, problem string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := runFile(path, echo, rewrite); err != nil {
		problem = strings.ReplaceAll(err.Error(), path, "f")
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content), problem
}

func TestCompare(t *testing.T) {
	const differs = ": the output differs (- expected, + actual; -rewrite accepts it)\n"
	for name, c := range map[string]struct{ text, problem string }{
		"equal":              {"# prose\necho a b\n    a\n    b\n\necho\n# end", ""},
		"CRLF":               {"echo a\r\n    a\r\n", ""},
		"blank lines":        {"echo a _ b_\n    a\n\n    b\n", ""},
		"changed line":       {"\necho a x c\n    a\n    b\n    c\n", "f:2: echo a x c" + differs + "  a\n- b\n+ x\n  c\n"},
		"shifted lines":      {"echo b c\n    a\n    b\n", "f:1: echo b c" + differs + "- a\n  b\n+ c\n"},
		"unexpected output":  {"echo a\necho b\n", "f:1: echo a" + differs + "+ a\n"},
		"missing output":     {"echo\n    a\n", "f:1: echo" + differs + "- a\n"},
		"failing command":    {"fail a\n    a\n", "f:1: fail a: broken\n    a\n"},
		"output first":       {"    a\n", "f:1: output must follow its command"},
		"output after prose": {"echo a\n# prose\n    a\n", "f:3: output must follow its command"},
		"short indent":       {"echo a\n  a\n", "f:2: indent output by 4 spaces, and nothing else at all"},
		"repeated option":    {"echo k=1 k=2\n", `f:1: option "k" is given twice`},
		"only prose":         {"# prose\n", "f: no commands"},
	} {
		after, problem := play(t, c.text, false)
		if problem != c.problem || after != c.text {
			t.Errorf("%s: got %q, want %q; the file is now %q", name, problem, c.problem, after)
		}
	}
}

func TestRewriteChangesOnlyOutput(t *testing.T) {
	const want = "# one\n\necho  #a __b\n    #a\n      b\n\n# two\necho\n# end\n"
	after, problem := play(t, "# one\n\necho  #a __b\n\n# two\necho\n    stale\n# end\n", true)
	if after != want || problem != "" {
		t.Fatalf("got %q and %q, want %q", after, problem, want)
	}
	if _, problem := play(t, after, false); problem != "" {
		t.Errorf("the rewritten file fails: %s", problem)
	}
}

func TestRewriteLeavesAFailingFileAlone(t *testing.T) {
	const text = "echo a\nfail\n"
	if after, problem := play(t, text, true); after != text || problem == "" {
		t.Errorf("got %q and %q", after, problem)
	}
}

func TestCommand(t *testing.T) {
	c, err := parseCommand("cluster a voters=a,b\tb none=")
	want := Command{Name: "cluster", Args: []string{"a", "b"}, Options: map[string]string{"voters": "a,b", "none": ""}}
	if err != nil || !reflect.DeepEqual(c, want) {
		t.Fatalf("got %+v, %v", c, err)
	}
	if !slices.Equal(c.List("voters"), []string{"a", "b"}) || c.List("none") != nil || c.List("absent") != nil {
		t.Errorf("lists: %q, %q, %q", c.List("voters"), c.List("none"), c.List("absent"))
	}
	if c.Allow("voters", "none", "absent") != nil || c.Allow("voters") == nil {
		t.Error("Allow must refuse the options that it is not given, and only those")
	}
}

func TestRunBeginsEachFileAfresh(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"one.txt", "two.txt"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("count\n    1\ncount\n    2\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var names []string
	Run(t, filepath.Join(dir, "*.txt"), func(t *testing.T) Func {
		names = append(names, filepath.Base(t.Name()))
		count := 0
		return func(Command) (string, error) {
			count++
			return strconv.Itoa(count), nil
		}
	})
	if !slices.Equal(names, []string{"one", "two"}) {
		t.Errorf("subtests: %q", names)
	}
}
