//go:build unix

package procgroup

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

// start returns a group with a child in it, and a pipe that ends when both have.
func start(t *testing.T) (Group, io.Reader) {
	cmd := exec.CommandContext(t.Context(), "sh", "-c", "trap '' TERM; sleep 60 & echo; wait")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	output, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	if _, err := output.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	group, err := Find(cmd.Process.Pid, os.Getpid())
	if err != nil {
		t.Fatal(err)
	}
	return group, output
}

func TestKillEndsEveryMemberAndWaitsForNoReaper(t *testing.T) {
	group, output := start(t)
	group.Signal(syscall.SIGTERM)
	done, cancel := context.WithCancel(t.Context())
	cancel()
	if err := group.Wait(done); !errors.Is(err, context.Canceled) {
		t.Errorf("Wait for a live group: %v", err)
	}
	if err := group.Kill(t.Context()); err != nil {
		t.Error(err)
	}
	if _, err := io.ReadAll(output); err != nil {
		t.Error(err)
	}
}

func TestKillSparesALaterGroupWithTheSameID(t *testing.T) {
	group, _ := start(t)
	earlier := Group{id: group.id, startTime: "earlier"}
	if err := earlier.Kill(t.Context()); err != nil {
		t.Error(err)
	}
	done, cancel := context.WithCancel(t.Context())
	cancel()
	if group.Wait(done) == nil {
		t.Error("the later group was killed")
	}
	if err := group.Kill(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestFindRefusesWhatIsNoCommand(t *testing.T) {
	for _, id := range []int{-1, 0, 1, syscall.Getpgrp(), 1 << 30} {
		if _, err := Find(id, 0); err == nil {
			t.Errorf("found group %d", id)
		}
	}
}
