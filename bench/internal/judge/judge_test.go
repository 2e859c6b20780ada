package judge

import (
	"errors"
	"testing"
)

func newJudge(t *testing.T) *Judge {
	t.Helper()
	j, err := New()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := j.Close(); err != nil {
			t.Error(err)
		}
	})
	return j
}

func TestOnlyAnotherProcessIsAChangeOfHolder(t *testing.T) {
	j := newJudge(t)
	for i, step := range []struct {
		process int
		changed bool
	}{{0, false}, {0, false}, {1, true}, {1, false}, {0, true}} {
		if got := j.Enter(7, step.process); got != step.changed {
			t.Errorf("entry %d: changed = %v", i, got)
		}
		j.Leave(7)
	}
	if err := j.Verdict(); err != nil {
		t.Error(err)
	}
}

func TestOverlapIsAViolationWithinOneSlotOnly(t *testing.T) {
	j := newJudge(t)
	j.Enter(0, 0)
	j.Enter(Slots-1, 1)
	if err := j.Verdict(); err != nil {
		t.Fatalf("different slots: %v", err)
	}
	j.Enter(0, 0)
	if err := j.Verdict(); !errors.Is(err, ErrViolated) {
		t.Fatalf("two workers of one process in one slot: got %v", err)
	}
	j.Reset()
	j.Enter(0, 1)
	if err := j.Verdict(); err != nil {
		t.Fatalf("after Reset: %v", err)
	}
}

func TestReadersMayOverlapOnlyWithEachOther(t *testing.T) {
	j, err := New()
	if err != nil {
		t.Fatal(err)
	}
	defer j.Close()
	read, write := func() { j.EnterShared(0) }, func() { j.Enter(0, 0) }
	for name, c := range map[string]struct {
		steps    []func()
		violated bool
	}{
		"two readers":             {[]func(){read, read}, false},
		"a writer after a reader": {[]func(){read, func() { j.LeaveShared(0) }, write}, false},
		"a writer joins a reader": {[]func(){read, write}, true},
		"a reader joins a writer": {[]func(){write, read}, true},
	} {
		j.Reset()
		for _, step := range c.steps {
			step()
		}
		if err := j.Verdict(); (err != nil) != c.violated {
			t.Errorf("%s: the verdict is %v", name, err)
		}
	}
}
