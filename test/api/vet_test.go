package api_test

import (
	"os/exec"
	"testing"
)

func TestVetCatchesACopiedMutex(t *testing.T) {
	report, err := exec.CommandContext(t.Context(), "go", "vet", "./testdata/copied").CombinedOutput()
	wantRefusal(t, err, "exit status")
	wantText(t, string(report), "copied.go:7", "copies lock value")
}
