package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/sys/unix"
)

func TestTerminalScripts(t *testing.T) {
	runScripts(t, "testdata/terminal", scriptCommands{"terminal": startOnTerminal, "type": typeKeys, "expect": expect})
}

// terminal PROGRAM ARG... starts the process "terminal" on a new pseudo-terminal.
func startOnTerminal(ts *testscript.TestScript, _ bool, args []string) {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	ts.Check(err)
	master := os.NewFile(uintptr(fd), "ptmx")
	ts.Check(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	ts.Check(err)
	tty, err := os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|unix.O_NOCTTY, 0)
	ts.Check(err)

	screen := createLog(ts, "terminal")
	go func() {
		_, _ = io.Copy(screen, master) // until either end is closed
		_ = screen.Close()
	}()
	ts.Defer(func() { _ = master.Close() })
	ts.Setenv("KEYBOARD", strconv.Itoa(fd))
	ts.Setenv("SEEN", "0")

	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = tty, tty, tty
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	launch(ts, "terminal", cmd)
	ts.Check(tty.Close())
}

// type TEXT types a line, or else ^C or ^Z.
func typeKeys(ts *testscript.TestScript, _ bool, args []string) {
	keys, control := map[string]string{"^C": "\x03", "^Z": "\x1a"}[args[0]]
	if !control {
		keys = args[0] + "\n"
	}
	fd, err := strconv.Atoi(ts.Getenv("KEYBOARD"))
	ts.Check(err)
	_, err = unix.Write(fd, []byte(keys))
	ts.Check(err)
}

// expect PATTERN waits for output after that which the last expect matched.
func expect(ts *testscript.TestScript, _ bool, args []string) {
	seen, err := strconv.Atoi(ts.Getenv("SEEN"))
	ts.Check(err)
	var match []int
	if !eventually(func() bool {
		match = regexp.MustCompile(args[0]).FindStringIndex(ts.ReadFile("terminal.log")[seen:])
		return match != nil
	}) {
		ts.Fatalf("no %q on the terminal", args[0])
	}
	ts.Setenv("SEEN", strconv.Itoa(seen+match[1]))
}
