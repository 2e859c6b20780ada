//go:build unix

package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/raymondtest"
)

// socketPath is shorter than one under t.TempDir.
func socketPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "agent")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "sock")
}

func serveAlone(t *testing.T) string {
	node := raymondtest.Start(t, 1, func(c *raymond.Config) { c.Cluster.NoFailover = true }).Node(0)
	path := socketPath(t)
	listener, err := Listen(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	var server sync.WaitGroup
	server.Go(func() {
		Serve(t.Context(), listener, node, Options{Log: slog.New(slog.DiscardHandler)})
	})
	t.Cleanup(server.Wait)
	return path
}

func startGroup(t *testing.T) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), "sleep", "60")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	return cmd
}

// exchange returns all that the agent says to text.
func exchange(t *testing.T, path, text string) string {
	socket, err := dial(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = socket.Close() }()
	// The agent may hang up before it has read everything.
	_, _ = io.WriteString(socket, text)
	answer, _ := io.ReadAll(socket)
	return string(answer)
}

// Clients of later releases must still be able to say this.
func TestVersion1(t *testing.T) {
	got := exchange(t, serveAlone(t), fmt.Sprintf(`{"type":"lock","version":1,"name":"am9i","group":%d,"later":true}
{"type":"confirm"}
{"type":"release"}
`, startGroup(t).Process.Pid))
	before, after, _ := strings.Cut(got, `"fence":`)
	got = before + `"fence":F` + strings.TrimLeft(after, "0123456789")
	const want = `{"type":"greeting","version":1,"lease":3000000000,"no_failover":true,"extended":true,"lists":true}
{"type":"granted","fence":F}
{"type":"valid"}
{"type":"released"}
`
	if got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}

func TestBadRequestsAreRefused(t *testing.T) {
	path := serveAlone(t)
	for request, want := range map[string]string{
		`{"type":"status","version":2}`:             "protocol version 1 and the client 2",
		`{"type":"dance","version":1}`:              "unknown request",
		`{"type":"lock","version":1,"name":"am9i"}`: "0 is not the process group of a command",
		`{"type":"apply","version":1}`:              "no definition to apply",
		`{"type":"evict","version":1}`:              "no hold to evict",
		"GET / HTTP/1.1":                            "invalid character",
		strings.Repeat("x", maxRequest):             "too long",
	} {
		if got := exchange(t, path, request+"\n"); !strings.Contains(got, `"type":"failed"`) || !strings.Contains(got, want) {
			t.Errorf("%.60s: got %s, want %q", request, got, want)
		}
	}
	if _, err := At(path).Status(t.Context(), ""); err != nil {
		t.Error(err)
	}
}

func TestTheGroupDiesBeforeTheNextGrant(t *testing.T) {
	path, command := serveAlone(t), startGroup(t)
	first, err := At(path).Acquire(t.Context(), Request{Name: "job", Group: command.Process.Pid})
	if err != nil {
		t.Fatal(err)
	}
	next := Request{Name: "job", Group: startGroup(t).Process.Pid, Try: true}
	if _, err := At(path).Acquire(t.Context(), next); !errors.As(err, new(*BusyError)) {
		t.Fatalf("got %v, want busy", err)
	}

	first.Close()
	next.Try = false
	second, err := At(path).Acquire(t.Context(), next)
	if err != nil {
		t.Fatal(err)
	}
	// This would end a command that the agent had spared.
	_ = command.Process.Signal(syscall.SIGTERM)
	if err := command.Wait(); err == nil || err.Error() != "signal: killed" {
		t.Errorf("the command ended with %v", err)
	}
	if err := second.Release(); err != nil {
		t.Error(err)
	}
}

func TestListen(t *testing.T) {
	ctx, path := context.Background(), socketPath(t)
	other, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	for bad, want := range map[string]string{
		path:                            "in use by another program",
		"@raymond":                      "abstract",
		path + strings.Repeat("x", 200): "this system allows",
		path + "-missing/sock":          "no such file",
	} {
		if _, err := Listen(ctx, bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", bad, err, want)
		}
	}

	other.SetUnlinkOnClose(false)
	if err := other.Close(); err != nil {
		t.Fatal(err)
	}
	listener, err := Listen(ctx, path)
	if err != nil {
		t.Fatalf("over a stale socket: %v", err)
	}
	if err := listener.Close(); err != nil {
		t.Error(err)
	}
}

func TestTheMinimumHoldCountsFromTheStart(t *testing.T) {
	const minHold = 300 * time.Millisecond
	path := serveAlone(t)
	first, err := At(path).Acquire(t.Context(), Request{Name: "job", Group: startGroup(t).Process.Pid, MinHold: minHold})
	if err != nil {
		t.Fatal(err)
	}
	began := time.Now()
	first.Begin()
	if err := first.Release(); err != nil {
		t.Fatal(err)
	}

	// This one never begins, so it keeps nobody out.
	second, err := At(path).Acquire(t.Context(), Request{Name: "job", Group: startGroup(t).Process.Pid, MinHold: time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	if waited := time.Since(began); waited < minHold {
		t.Errorf("entered after %v", waited)
	}
	second.Close()
	third, err := At(path).Acquire(t.Context(), Request{Name: "job", Group: startGroup(t).Process.Pid, Wait: time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	third.Close()
}

// The binary is often replaced before the agent is restarted.
func TestAnAgentOfTheFirstRelease(t *testing.T) {
	path := socketPath(t)
	listener, err := Listen(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	var agent sync.WaitGroup
	defer agent.Wait()
	defer func() { _ = listener.Close() }()
	unknown := []message{{Type: typeGreeting, Version: 1, Lease: time.Minute}, {Type: typeFailed, Reason: "unknown request"}}
	answers := map[messageType][]message{
		typeShare: unknown, typePermit: unknown, typeDefinition: unknown, typeFind: unknown,
		typeLock:    {{Type: typeGreeting, Version: 1, Lease: time.Minute}, {Type: typeGranted, Fence: 1}},
		typeConfirm: {{Type: typeValid, ValidFor: time.Minute}},
		typeRelease: {{Type: typeReleased}},
	}
	agent.Go(func() {
		for socket, err := listener.Accept(); err == nil; socket, err = listener.Accept() {
			c := newConn(socket, maxRequest)
			for m, err := c.receive(t.Context()); err == nil; m, err = c.receive(t.Context()) {
				if answers[m.Type] == nil {
					t.Errorf("it was sent %q", m.Type)
				}
				for _, answer := range answers[m.Type] {
					c.send(answer)
				}
			}
			c.close()
		}
	})

	for _, request := range []Request{{MinHold: time.Second}, {MaxHold: time.Second}, {Shared: true}, {Permits: 2}} {
		if _, err := At(path).Acquire(t.Context(), request); err == nil || !strings.Contains(err.Error(), "too old") {
			t.Errorf("%+v: got %v", request, err)
		}
	}
	if _, _, err := At(path).Definition(t.Context()); err == nil || !strings.Contains(err.Error(), "too old for apply") {
		t.Errorf("apply: got %v", err)
	}
	if _, _, err := At(path).Find(t.Context(), "job", "", 0); err == nil || !strings.Contains(err.Error(), "too old for evict") {
		t.Errorf("evict: got %v", err)
	}
	hold, err := At(path).Acquire(t.Context(), Request{Note: "it is dropped"})
	if err != nil {
		t.Fatal(err)
	}
	hold.Begin()
	if err := hold.Release(); err != nil {
		t.Error(err)
	}
}

func TestAnEvictedLockOutlastsTheKill(t *testing.T) {
	agent := At(serveAlone(t))
	first, err := agent.Acquire(t.Context(), Request{Name: "job", Group: startGroup(t).Process.Pid})
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close()
	found, _, err := agent.Find(t.Context(), "job", "", 0)
	if err != nil || len(found.Holds) != 1 {
		t.Fatalf("found %+v: %v", found, err)
	}
	hold := raymond.HoldInfo{ID: found.Holds[0].ID}
	began := time.Now()
	if err := agent.Evict(t.Context(), hold, 0); err != nil {
		t.Fatal(err)
	}
	if took := time.Since(began); took < tree.DefaultLease/10 {
		t.Errorf("a nested command had only %v to die", took)
	}
	if err := agent.Evict(t.Context(), hold, 0); !errors.As(err, new(*RefusedError)) {
		t.Errorf("a second eviction: got %v", err)
	}
}
