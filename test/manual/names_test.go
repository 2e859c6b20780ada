package manual

import (
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"strings"
	"testing"
)

// protocolNames returns what each package of the protocol declares, methods included.
func protocolNames(t *testing.T) map[string]map[string]bool {
	t.Helper()
	packages := map[string]map[string]bool{}
	for _, path := range files(t, ".go") {
		if !strings.HasPrefix(path, "internal/protocol/") || strings.HasSuffix(path, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, read(t, path), 0)
		must(t, err)
		if packages[file.Name.Name] == nil {
			packages[file.Name.Name] = map[string]bool{}
		}
		names := packages[file.Name.Name]
		ast.Inspect(file, func(node ast.Node) bool {
			switch declared := node.(type) {
			case *ast.FuncDecl:
				names[declared.Name.Name] = true
				return false
			case *ast.TypeSpec:
				names[declared.Name.Name] = true
			case *ast.ValueSpec:
				names[declared.Names[0].Name] = true
			}
			return true
		})
	}
	return packages
}

func TestTheMapsNameRealCode(t *testing.T) {
	packages := protocolNames(t)
	for _, page := range []string{"ARCHITECTURE.md", "docs/protocol.md"} {
		checked := 0
		for _, name := range regexp.MustCompile("`([a-z]+)\\.(\\w+)`").FindAllStringSubmatch(read(t, page), -1) {
			if name[2] == "go" || name[1] == "raymond" {
				continue
			}
			checked++
			if !packages[name[1]][name[2]] {
				t.Errorf("%s names %s, which the protocol does not declare", page, name[0])
			}
		}
		if checked == 0 {
			t.Errorf("%s names no code", page)
		}
	}
}
