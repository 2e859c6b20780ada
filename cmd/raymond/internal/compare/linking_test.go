package compare

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestLibraryLinksNeitherRivalsNorSimulator(t *testing.T) {
	const module = "github.com/raymond/raymond"
	list := exec.Command("go", "list", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{join .Deps " "}}{{end}}`, module+"/...")
	var complaints strings.Builder
	list.Stderr = &complaints
	listing, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v: %s", err, &complaints)
	}
	sawEngine := false
	for line := range strings.Lines(string(listing)) {
		importable, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		if strings.Contains(importable, "/internal/") {
			continue
		}
		linked := strings.Fields(rest)
		sawEngine = sawEngine || slices.Contains(linked, module+"/internal/protocol/engine")
		for _, banned := range []string{"cmd/raymond/internal/classic", "cmd/raymond/internal/compare", "internal/sim"} {
			if slices.Contains(linked, module+"/"+banned) {
				t.Errorf("importing %s links %s", importable, banned)
			}
		}
	}
	if !sawEngine {
		t.Errorf("the listing lacks the library itself:\n%s", listing)
	}
}
