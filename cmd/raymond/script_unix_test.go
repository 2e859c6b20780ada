//go:build unix

package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/sys/unix"

	"github.com/raymond/raymond/internal/testport"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = time.Minute

func TestUnixScripts(t *testing.T) { runScripts(t, "testdata/unix", scriptCommands{}) }

func runScripts(t *testing.T, dir string, commands scriptCommands) {
	commands["exits"] = exits
	commands["cluster"] = writeCluster
	commands["agent"] = startAgents
	commands["start"] = start
	commands["signal"] = sendSignal
	commands["finish"] = finish
	commands["until"] = until
	testscript.Run(t, testscript.Params{Dir: dir, RequireExplicitExec: true, Cmds: commands, Setup: func(env *testscript.Env) error {
		env.Values[testKey{}] = env.T()
		env.Values[processesKey{}] = map[string]*process{}
		return setUpEnvironment(env)
	}})
}

type testKey struct{}

// testOf returns the subtest that runs a script.
func testOf(ts *testscript.TestScript) testing.TB { return ts.Value(testKey{}).(testing.TB) }

// helperPrograms are programs that scripts can run:
//
//	stubborn FILE  ignores SIGTERM and SIGHUP, and has FILE locked while it lives
//	vacant FILE    prints whether that process is "gone" or "alive"
//	fetch URL      prints the status and body of a GET
//	unread TEXT    becomes "sh -c TEXT", with standard output and error on a pipe that has no reader
func helperPrograms() map[string]func() {
	return map[string]func(){"stubborn": helper(stubborn), "vacant": helper(vacant), "fetch": helper(fetch), "unread": helper(unread)}
}

func helper(program func(arg string) error) func() {
	return func() {
		if err := program(os.Args[1]); err != nil {
			log.Fatal(err)
		}
	}
}

func stubborn(path string) error {
	signal.Ignore(syscall.SIGTERM, syscall.SIGHUP)
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CREAT, 0o600)
	if err != nil {
		return err
	}
	if err := unix.Flock(fd, unix.LOCK_EX); err != nil {
		return err
	}
	if _, err := unix.Write(fd, []byte("up\n")); err != nil {
		return err
	}
	time.Sleep(2 * patience)
	return nil
}

func vacant(path string) error {
	fd, err := unix.Open(path, unix.O_RDONLY, 0)
	if err != nil {
		return err
	}
	verdict := "gone"
	if unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) != nil {
		verdict = "alive"
	}
	_, err = fmt.Println(verdict)
	return err
}

func fetch(url string) error {
	response, err := http.Get(url)
	if err != nil {
		return err
	}
	fmt.Println(response.Status)
	_, err = io.Copy(os.Stdout, response.Body)
	return errors.Join(err, response.Body.Close())
}

func unread(script string) error {
	reader, writer, err := os.Pipe()
	if err != nil {
		return err
	}
	pipe := int(writer.Fd())
	if err := errors.Join(reader.Close(), unix.Dup2(pipe, 1), unix.Dup2(pipe, 2), writer.Close()); err != nil {
		return err
	}
	return unix.Exec("/bin/sh", []string{"sh", "-c", script}, os.Environ())
}

// cluster SETTINGS NAME... writes cluster.yaml, and sets $HTTP to a spare address.
// Commas separate the settings. Each member keeps the address in $ADDR_NAME.
func writeCluster(ts *testscript.TestScript, _ bool, args []string) {
	text := fmt.Sprintf("name: demo\n%s\nmembers:\n", strings.ReplaceAll(args[0], ", ", "\n"))
	for _, name := range args[1:] {
		if ts.Getenv("ADDR_"+name) == "" {
			ts.Setenv("ADDR_"+name, testport.Addr(testOf(ts)))
		}
		text += fmt.Sprintf("- {name: %s, addr: '%s'}\n", name, ts.Getenv("ADDR_"+name))
	}
	ts.Check(os.WriteFile(ts.MkAbs("cluster.yaml"), []byte(text), 0o600))
	ts.Setenv("HTTP", testport.Addr(testOf(ts)))
}

type processesKey struct{}

type process struct {
	cmd    *exec.Cmd
	exited chan struct{}
	err    error
}

func (p *process) fate() string {
	select {
	case <-p.exited:
		return p.cmd.ProcessState.String()
	default:
		return "still running"
	}
}

func processes(ts *testscript.TestScript) map[string]*process {
	all, _ := ts.Value(processesKey{}).(map[string]*process)
	return all
}

// agent NAME... starts members of cluster.yaml on NAME.sock and waits until they are ready.
func startAgents(ts *testscript.TestScript, _ bool, names []string) {
	for _, name := range names {
		start(ts, false, []string{name, "raymond", "agent", "--cluster", "cluster.yaml", "--name", name, "--socket", name + ".sock"})
	}
	for _, name := range names {
		until(ts, false, []string{": ready", "raymond", "status", "--socket", name + ".sock"})
	}
}

// start ID PROGRAM ARG... runs a program in a session of its own, with its output in ID.log.
func start(ts *testscript.TestScript, _ bool, args []string) {
	output := createLog(ts, args[0])
	cmd := exec.Command(args[1], args[2:]...)
	cmd.Stdout, cmd.Stderr = output, output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	launch(ts, args[0], cmd)
	ts.Check(output.Close())
}

// createLog makes ID.log anew. An earlier process of that ID keeps its own file,
// and what is left of it cannot write into the new one.
func createLog(ts *testscript.TestScript, id string) *os.File {
	path := ts.MkAbs(id + ".log")
	ts.Check(os.RemoveAll(path))
	file, err := os.Create(path)
	ts.Check(err)
	return file
}

// launch starts a process whose output goes to ID.log, and kills it when the script
// ends. If the script has failed, it then shows the log and how the process fared.
func launch(ts *testscript.TestScript, id string, cmd *exec.Cmd) {
	cmd.Dir = ts.MkAbs(".")
	for _, name := range []string{"PATH", "GORACE", "GOCOVERDIR", "RAYMOND_SOCKET", "RAYMOND_JOIN", "RAYMOND_SECRETS"} {
		cmd.Env = append(cmd.Env, name+"="+ts.Getenv(name))
	}
	// A child inherits what is ignored, as SIGINT is when the tests run in the
	// background, but not what is caught.
	caught := make(chan os.Signal, 1)
	if signal.Ignored(os.Interrupt) {
		signal.Notify(caught, os.Interrupt)
	}
	output, err := os.Open(ts.MkAbs(id + ".log"))
	ts.Check(err)
	ts.Defer(func() { _ = output.Close() })
	ts.Check(cmd.Start())
	p := &process{cmd: cmd, exited: make(chan struct{})}
	processes(ts)[id] = p
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	ts.Defer(func() {
		fate := p.fate()
		_ = cmd.Process.Kill()
		<-p.exited
		if t := testOf(ts); t.Failed() {
			_, _ = fmt.Fprintf(t.Output(), "--- log of %s (%s): %s\n", id, fate, strings.Join(cmd.Args, " "))
			_, _ = io.Copy(t.Output(), io.MultiReader(output, strings.NewReader("\n")))
		}
	})
}

// signal NAME ID... signals processes that were started. After STOP it waits for them to
// stop, since their other threads run on until one has had the processor to take the signal.
func sendSignal(ts *testscript.TestScript, _ bool, args []string) {
	for _, id := range args[1:] {
		process := processes(ts)[id].cmd.Process
		ts.Check(process.Signal(unix.SignalNum("SIG" + args[0])))
		if args[0] == "STOP" && !eventually(func() bool { return !hasRunningThread(process.Pid) }) {
			ts.Fatalf("%s has not stopped", id)
		}
	}
}

// hasRunningThread reports whether some thread of a process has neither stopped nor ended.
// Without Linux's /proc, it finds none.
func hasRunningThread(pid int) bool {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid)) // the pattern is valid
	return slices.ContainsFunc(paths, func(path string) bool {
		status, err := os.ReadFile(path)
		return err == nil && !regexp.MustCompile(`(?m)^State:\s+[TZX]`).Match(status)
	})
}

// finish ID STATUS waits for a process, and makes its output the script's stdout.
// The status of one that a signal ended is -1.
func finish(ts *testscript.TestScript, _ bool, args []string) {
	p := processes(ts)[args[0]]
	select {
	case <-p.exited:
	case <-time.After(patience):
		ts.Fatalf("%s is still running", args[0])
	}
	_, err := io.WriteString(ts.Stdout(), ts.ReadFile(args[0]+".log"))
	ts.Check(err)
	checkStatus(ts, p.err, args[1])
}

// until PATTERN PROGRAM ARG... repeats a program until its output matches.
func until(ts *testscript.TestScript, _ bool, args []string) {
	var output []byte
	matched := eventually(func() bool {
		cmd := exec.Command(args[1], args[2:]...)
		cmd.Dir = ts.MkAbs(".")
		cmd.Env = []string{"GORACE=" + ts.Getenv("GORACE"), "GOCOVERDIR=" + ts.Getenv("GOCOVERDIR"), "RAYMOND_SOCKET=" + ts.Getenv("RAYMOND_SOCKET")}
		output, _ = cmd.CombinedOutput() // it may fail until then
		return regexp.MustCompile("(?m)" + args[0]).Match(output)
	})
	if !matched {
		ts.Fatalf("%s never printed %q; at last:\n%s", strings.Join(args[1:], " "), args[0], output)
	}
}

func eventually(holds func() bool) bool {
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}
