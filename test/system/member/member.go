package member

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/raymond/raymond"
)

type member struct {
	node     *raymond.Node
	calls    sync.WaitGroup
	unlocks  map[int]context.CancelFunc
	loadID   atomic.Int64
	outputMu sync.Mutex
}

// Run serves commands until Close or the end of the input.
func Run() error {
	input := json.NewDecoder(os.Stdin)
	var spec Spec
	if err := input.Decode(&spec); err != nil {
		return err
	}
	node, err := raymond.Start(raymond.Config{
		Name: spec.Name, Cluster: spec.Cluster, Join: spec.Join, Listen: spec.Listen, Secrets: spec.Secrets, StateDir: spec.StateDir,
		Logger: slog.New(slog.NewTextHandler(os.Stderr, nil)),
	})
	if err != nil {
		return err
	}

	m := &member{node: node, unlocks: map[int]context.CancelFunc{}}
	ctx, cancel := context.WithCancel(context.Background())
	m.calls.Go(func() { m.awaitReady(ctx) })
	for {
		var command Command
		if err = input.Decode(&command); err != nil || command.Op == Close {
			break
		}
		m.obey(ctx, command)
	}
	cancel()
	m.calls.Wait()
	m.emit(Event{Kind: Closing, At: Now()})
	return errors.Join(err, node.Close())
}

func (m *member) obey(ctx context.Context, command Command) {
	switch command.Op {
	case Lock:
		ctx, unlock := context.WithCancel(ctx)
		m.unlocks[command.ID] = unlock
		m.calls.Go(func() { m.lockUntilDone(ctx, command.ID, command.Targets()[0]) })
	case Unlock:
		m.unlocks[command.ID]()
	case Load:
		for _, target := range command.Targets() {
			m.calls.Go(func() { m.load(ctx, target, command.Impatient) })
		}
	case Change:
		m.calls.Go(func() { m.change(ctx, command) })
	case Saturate:
		for range runtime.NumCPU() {
			m.calls.Go(func() { spin(ctx) })
		}
	case SetSecrets:
		if err := m.node.SetSecrets(command.Secrets); err != nil {
			m.fail(err)
		}
	case Status:
		status := m.node.Status()
		m.emit(Event{Kind: Reported, At: Now(), ID: command.ID, Status: &status})
	default:
		m.fail(fmt.Errorf("unknown command %q", command.Op))
	}
}

func (m *member) awaitReady(ctx context.Context) {
	if m.succeeded(ctx, m.node.Ready(ctx)) {
		m.emit(Event{Kind: Ready, At: Now()})
	}
}

func (m *member) change(ctx context.Context, command Command) {
	e := Event{Kind: Changed, ID: command.ID}
	if err := m.node.Reconfigure(ctx, command.Cluster); err != nil {
		e.Error = err.Error()
	}
	e.At = Now()
	m.emit(e)
}

// succeeded reports whether err is nil. A call that waits may fail only for its
// context, or because the member has been removed.
func (m *member) succeeded(ctx context.Context, err error) bool {
	switch {
	case errors.Is(err, raymond.ErrRemoved):
		m.emit(Event{Kind: Removed, At: Now()})
	case err != nil && !errors.Is(err, ctx.Err()):
		m.fail(fmt.Errorf("waiting: %w", err))
	}
	return err == nil
}

func spin(ctx context.Context) {
	for ctx.Err() == nil {
		continue
	}
}

func (m *member) fail(err error) { m.emit(Event{Kind: Failed, At: Now(), Error: err.Error()}) }

// emit writes the event at once and in one piece, so that SIGKILL cannot take
// back what the member has gone on to act upon.
func (m *member) emit(e Event) {
	m.outputMu.Lock()
	defer m.outputMu.Unlock()
	if err := json.NewEncoder(os.Stdout).Encode(e); err != nil {
		panic(err)
	}
}
