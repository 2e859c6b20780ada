package release

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
)

// startAgent returns an agent's HTTP address once it is ready. The agent runs until
// the test ends, and its log is shown if that fails.
func startAgent(t *testing.T, source Source, flags ...string) string {
	web, dir := testport.Addr(t), t.TempDir()
	log, err := os.Create(filepath.Join(dir, "log"))
	must(t, err)
	defer log.Close()

	cmd := exec.Command(source.Command(t), append([]string{"agent", "--socket", "agent.sock", "--http", web}, flags...)...)
	cmd.Dir, cmd.Stderr, cmd.SysProcAttr = dir, log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // fails only if it has ended
		_ = cmd.Wait()         // reports the signal
		if t.Failed() {
			t.Logf("log of the agent of %s with %s:\n%s", source.name, strings.Join(flags, " "), readFile(t, log.Name()))
		}
	})

	client := http.Client{Timeout: time.Minute}
	for began := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		response, err := client.Get("http://" + web + "/ready")
		if err == nil {
			must(t, response.Body.Close())
			if response.StatusCode == http.StatusOK {
				return web
			}
		}
		if time.Since(began) > client.Timeout {
			t.Fatalf("the agent is not ready after %v; the last request's error: %v", client.Timeout, err)
		}
	}
}
