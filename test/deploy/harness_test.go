//go:build system

package deploy

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = 3 * time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sample(t *testing.T, name string) string {
	t.Helper()
	return read(t, filepath.Join("../../deploy", name))
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// write returns the file's path.
func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// install returns a directory with the command in it, short enough for sockets.
func install(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "deploy")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if output, status := run(t, "go", "build", "-o", dir, "../../cmd/raymond"); status != 0 {
		t.Fatal(output)
	}
	return dir
}

// run returns a program's output and exit status. Any goroutine may call it.
func run(t *testing.T, command ...string) (string, int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	output, err := cmd.CombinedOutput()
	if err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Error(err)
	}
	return string(output), cmd.ProcessState.ExitCode()
}

// serve runs a program until kill is called or the test ends.
func serve(t *testing.T, command ...string) (kill func()) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = log, log
	if err := errors.Join(cmd.Start(), log.Close()); err != nil {
		t.Fatal(err)
	}
	kill = sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	t.Cleanup(func() {
		kill()
		if t.Failed() {
			const most = 16 << 10 // the API server's log is long
			text := read(t, log.Name())
			t.Logf("%s (%v) ended its log with:\n%s", cmd, cmd.ProcessState, text[max(0, len(text)-most):])
		}
	})
	return kill
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func awaitOK(t *testing.T, url string) {
	t.Helper()
	await(t, url, func() bool { return answersOK(url) })
}

func answersOK(url string) bool {
	response, err := (&http.Client{Timeout: patience}).Get(url)
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

// clusterOf defines members named m0, m1 and so on.
func clusterOf(addrs ...string) string {
	text := "members:\n"
	for i, addr := range addrs {
		text += fmt.Sprintf("- {name: m%d, addr: %q}\n", i, addr)
	}
	return text
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
