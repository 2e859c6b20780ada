package manual

import (
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// stringLiterals returns the values of the string literals in a Go file.
func stringLiterals(t *testing.T, path, text string) (values []string) {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), path, text, parser.SkipObjectResolution)
	must(t, err)
	for node := range ast.Preorder(file) {
		if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
			value, err := strconv.Unquote(literal.Value)
			must(t, err)
			values = append(values, value)
		}
	}
	return values
}

func anyContains(literals []string, message string) bool {
	return slices.ContainsFunc(literals, func(literal string) bool { return strings.Contains(literal, message) })
}

func TestTroubleshootingQuotesRealMessages(t *testing.T) {
	var literals []string
	for _, path := range files(t, ".go") {
		if !strings.HasSuffix(path, "_test.go") && !strings.HasPrefix(path, "test/") {
			literals = append(literals, stringLiterals(t, path, read(t, path))...)
		}
	}
	quotes := 0
	for line := range strings.Lines(read(t, "docs/troubleshooting.md")) {
		if cells := strings.Split(line, "|"); len(cells) > 1 {
			for _, quote := range regexp.MustCompile("`(.*?)`").FindAllStringSubmatch(cells[1], -1) {
				quotes++
				if !anyContains(literals, quote[1]) {
					t.Errorf("no string literal in the source has %s", quote[0])
				}
			}
		}
	}
	if quotes == 0 {
		t.Error("the page quotes no message")
	}
}

func TestOnlyAStringLiteralCountsAsAMessage(t *testing.T) {
	literals := stringLiterals(t, "case.go", `package p

// A line comment says "the lease ran out".
var errHeld = errors.New("the lock \"a\" is held") /* the voter is down */
`+"const help = `give a name`\n")
	for message, want := range map[string]bool{
		`lock "a" is held`:  true,
		"give a name":       true,
		"the lease ran out": false,
		"the voter is down": false,
		"errHeld":           false,
	} {
		if got := anyContains(literals, message); got != want {
			t.Errorf("%q is found: %v, want %v", message, got, want)
		}
	}
}
