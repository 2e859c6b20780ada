package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	programs := helperPrograms()
	programs["raymond"] = main
	testscript.Main(m, programs)
}

type scriptCommands = map[string]func(ts *testscript.TestScript, negated bool, args []string)

func TestPortableScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/portable",
		RequireExplicitExec: true,
		Setup:               setUpEnvironment,
		Cmds:                scriptCommands{"exits": exits},
	})
}

func setUpEnvironment(env *testscript.Env) error {
	env.Setenv("GORACE", os.Getenv("GORACE")+" atexit_sleep_ms=0")
	return nil
}

// exits STATUS PROGRAM ARG... is exec with an exact exit status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	checkStatus(ts, ts.Exec(args[1], args[2:]...), args[0])
}

func checkStatus(ts *testscript.TestScript, err error, want string) {
	got := "0"
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = strconv.Itoa(exit.ExitCode())
	} else if err != nil {
		got = fmt.Sprint(err)
	}
	if got != want {
		ts.Fatalf("exit status %s, want %s", got, want)
	}
}
