package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

const (
	dirVariable = "RAYMOND_DEMO_DIR" // set in the processes that the demo starts
	dirPrefix   = "raymond-demo-"
)

// ExitWithParent cleans up after a demo that was killed. In a process that the
// demo started, it waits for the demo's end of the standard input to close,
// removes the demo's directory and exits. In any other it returns at once.
func ExitWithParent() {
	dir := os.Getenv(dirVariable)
	if !strings.HasPrefix(filepath.Base(dir), dirPrefix) {
		return
	}
	// Nobody is left to hear of an error.
	_, _ = io.Copy(io.Discard, os.Stdin)
	_ = os.RemoveAll(dir)
	os.Exit(1)
}

// A member is one copy of the service, across its restarts.
type member struct {
	name     string
	httpAddr string
	peerAddr string
	log      logBuffer
	process  *exec.Cmd
	exited   chan struct{}
}

func (m *member) start(dir string, flags ...string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	process := exec.Command(self, append([]string{"serve", "-name", m.name, "-http", m.httpAddr}, flags...)...)
	process.Env = append(os.Environ(), dirVariable+"="+dir)
	process.Stderr = &m.log
	process.SysProcAttr = ownProcessGroup()
	// The pipe stays open until Wait returns; see ExitWithParent.
	if _, err := process.StdinPipe(); err != nil {
		return err
	}
	if err := process.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	m.process, m.exited = process, exited
	go func() {
		_ = process.Wait() // every member ends by being killed
		close(exited)
	}()
	return nil
}

func (m *member) running() bool {
	select {
	case <-m.exited:
		return false
	default:
		return m.process != nil
	}
}

func (m *member) kill() {
	_ = m.process.Process.Kill() // fails only if it has ended already
	<-m.exited
}

func (m *member) get(ctx context.Context, path string) (string, error) {
	status, body, err := m.request(ctx, http.MethodGet, path, "")
	if err == nil && status != http.StatusOK {
		err = fmt.Errorf("%s answered GET %s with %d: %s", m.name, path, status, body)
	}
	return body, err
}

func (m *member) request(ctx context.Context, method, path, body string) (status int, reply string, err error) {
	ctx, cancel := context.WithTimeout(ctx, 15*lease)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, "http://"+m.httpAddr+path, strings.NewReader(body))
	if err != nil {
		return 0, "", err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, "", err
	}
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, strings.TrimSpace(string(text)), errors.Join(err, response.Body.Close())
}

// A logBuffer can be read while its process writes.
type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
