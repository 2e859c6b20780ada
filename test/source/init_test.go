package source

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

const top = "../.."

// misplacedInits returns the lines on which an if or a switch starts with a statement
// that belongs on a line of its own, where a reader will not miss its effect.
func misplacedInits(t *testing.T, path string, text []byte) (lines []int) {
	t.Helper()
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, path, text, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	for node := range ast.Preorder(file) {
		var init ast.Stmt
		switch node := node.(type) {
		case *ast.IfStmt:
			init = node.Init
		case *ast.SwitchStmt:
			init = node.Init
		case *ast.TypeSwitchStmt:
			init = node.Init
		}
		if init != nil && !declaresOrSetsErr(init) {
			lines = append(lines, positions.Position(init.Pos()).Line)
		}
	}
	return lines
}

// declaresOrSetsErr reports whether a statement is a := declaration, or an assignment
// whose last target is err.
func declaresOrSetsErr(statement ast.Stmt) bool {
	assignment, ok := statement.(*ast.AssignStmt)
	if !ok {
		return false
	}
	if assignment.Tok == token.DEFINE {
		return true
	}
	last, ok := assignment.Lhs[len(assignment.Lhs)-1].(*ast.Ident)
	return ok && last.Name == "err"
}

func TestIfAndSwitchOnlyDeclareOrSetErr(t *testing.T) {
	repository := os.DirFS(top)
	checked := 0
	err := fs.WalkDir(repository, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && path != "." && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir // it may hold a cache of other people's code
		}
		if entry.IsDir() || !strings.HasSuffix(path, ".go") {
			return nil
		}
		text, err := fs.ReadFile(repository, path)
		if err != nil {
			return err
		}
		checked++
		for _, line := range misplacedInits(t, path, text) {
			t.Errorf("%s:%d: put the statement on its own line: an if or a switch may only declare with := or set err", path, line)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if checked == 0 {
		t.Error("no Go file was found")
	}
}

func TestMisplacedInitsAreFound(t *testing.T) {
	for code, misplaced := range map[string]bool{
		"if ok {}":                      false,
		"if n := f(); n > 0 {}":         false,
		"if err = f(); err != nil {}":   false,
		"if n, err = f(); n > 0 {}":     false,
		"switch n := f(); n {}":         false,
		"switch v := x.(type) {}":       false,
		"for n = 0; n < 3; n++ {}":      false,
		"if f(); ok {}":                 true,
		"if n = f(); n > 0 {}":          true,
		"if n++; n > 0 {}":              true,
		"if n += 2; n > 0 {}":           true,
		"if <-done; ok {}":              true,
		"if err, n = f(); n > 0 {}":     true,
		"if s.err = f(); ok {}":         true,
		"if ok {} else if f(); ok {}":   true,
		"switch n = f(); {}":            true,
		"switch f(); x.(type) {}":       true,
		"go func() { if f(); ok {} }()": true,
	} {
		var want []int
		if misplaced {
			want = []int{3}
		}
		text := "package p\nfunc _() {\n" + code + "\n}\n"
		if got := misplacedInits(t, "case.go", []byte(text)); !slices.Equal(got, want) {
			t.Errorf("%s: the lines reported are %v, want %v", code, got, want)
		}
	}
}
