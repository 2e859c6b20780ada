package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestLinuxScripts(t *testing.T) {
	runScripts(t, "testdata/linux", scriptCommands{"both": both})
}

// both STATUS SCRIPT runs a shell script twice: with flock(1) as $FLOCK, and with
// "raymond lock". Each must exit with STATUS, and they must print the same, but
// for their own names and timings.
func both(ts *testscript.TestScript, _ bool, args []string) {
	varying := regexp.MustCompile(`(?m)^(flock|raymond): |\d+\.\d{6}`)
	var outputs []string
	for _, locker := range []string{"flock", "raymond lock"} {
		ts.Logf("with %s", locker)
		ts.Setenv("FLOCK", locker)
		checkStatus(ts, ts.Exec("sh", "-c", args[1]), args[0])
		output := varying.ReplaceAllString(ts.ReadFile("stdout"), "")
		if strings.TrimSpace(ts.ReadFile("stderr")) != "" {
			output += "and something on standard error"
		}
		outputs = append(outputs, output)
	}
	if outputs[0] != outputs[1] {
		ts.Fatalf("flock printed %q and raymond lock %q", outputs[0], outputs[1])
	}
}
