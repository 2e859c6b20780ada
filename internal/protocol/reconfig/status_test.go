package reconfig_test

import (
	"log/slog"
	"reflect"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A loneHost keeps the latest Report of a member that hears nobody.
type loneHost struct {
	reconfig.Host
	sent wire.Report
}

func (h *loneHost) SendReport(_ string, r *wire.Report) { h.sent = *r }
func (*loneHost) State() reconfig.HostState             { return reconfig.HostState{} }
func (*loneHost) Random() uint64                        { return 1 }
func (*loneHost) Log(slog.Level, string, ...slog.Attr)  {}

// startAlone returns a member that waits for the cold start of its file.
func startAlone(t *testing.T) (*reconfig.Participant, *loneHost) {
	t.Helper()
	file, err := tree.New(tree.Spec{Generation: 1, Members: []tree.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}}})
	if err != nil {
		t.Fatal(err)
	}
	host := new(loneHost)
	p := reconfig.New(reconfig.Config{Name: "a", File: file}, host)
	p.Tick(0)
	return p, host
}

func TestAskingForTheStatusChangesNothing(t *testing.T) {
	for name, ask := range map[string]func(reconfig.Status, time.Duration) string{
		"Progress": reconfig.Status.Progress, "Abstention": reconfig.Status.Abstention,
	} {
		asked, _ := startAlone(t)
		unasked, _ := startAlone(t)
		ask(asked.Status(), time.Minute)
		if !reflect.DeepEqual(asked, unasked) {
			t.Errorf("%s has changed the Participant", name)
		}
	}
}

// Answers count from the time of the question that they echo.
func TestAHurriedQuestionIsStampedWithItsOwnTime(t *testing.T) {
	p, host := startAlone(t)
	first := host.sent.Stamp
	p.Hurry(time.Millisecond, "b")
	if later := time.Duration(host.sent.Stamp - first); later != time.Millisecond {
		t.Errorf("its stamp is %v after that of the last tick, want 1ms", later)
	}
}
