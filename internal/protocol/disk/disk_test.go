package disk_test

import (
	"errors"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/disk"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
)

const cannotWrite = "ERROR cannot write the state file"

func TestACeilingCountsOnlyOnceItIsStored(t *testing.T) {
	p, _ := processtest.Member("a")
	var written uint64
	d := disk.New(p, 10, func(ceiling uint64) { written = ceiling })
	d.Ceilings().Raise(100, 0)
	if got := d.Ceilings().Recorded(); got != 10 || written < 100 {
		t.Fatalf("%d is recorded while %d is being written", got, written)
	}
	d.CeilingStored(written)
	if got := d.Ceilings().Recorded(); got != 100 {
		t.Errorf("%d is recorded after the write, want 100", got)
	}
}

func TestWithoutAStoreNothingWaits(t *testing.T) {
	p, _ := processtest.Member("a")
	d := disk.New(p, 0, nil)
	d.Ceilings().Raise(100, 0)
	p.Now = time.Hour
	if c := d.Ceilings(); c.Durable() || c.Recorded() != 100 || d.Delay() != 0 {
		t.Errorf("durable %t, recorded %d, delay %v", c.Durable(), c.Recorded(), d.Delay())
	}
}

func TestARunOfFailuresIsLoggedOnce(t *testing.T) {
	p, host := processtest.Member("a")
	d, full := disk.New(p, 0, func(uint64) {}), errors.New("full")
	d.Failed(full)
	d.Failed(full)
	if !errors.Is(d.Err(), full) || host.Logged(cannotWrite) != 1 {
		t.Fatalf("the error is %v, and the log %q", d.Err(), host.Lines)
	}
	d.Succeeded()
	if d.Err() != nil {
		t.Errorf("%v outlasts a good write", d.Err())
	}
	d.Failed(full)
	if d.Failures() != 3 || host.Logged(cannotWrite) != 2 {
		t.Errorf("it counted %d, and logged %q", d.Failures(), host.Lines)
	}
}

func TestAWriteHangsAfterTwoSecondsWithoutProgress(t *testing.T) {
	p, _ := processtest.Member("a")
	var written []uint64
	d := disk.New(p, 0, func(ceiling uint64) { written = append(written, ceiling) })
	for _, step := range []struct {
		what  string
		at    time.Duration // after the first write began
		event func()
		delay time.Duration
		hangs bool
	}{
		{"the first write", 0, func() { d.Ceilings().Raise(1<<30, 0) }, 0, false},
		{"a second write", time.Second, func() { d.Ceilings().Raise(1<<31, 0) }, time.Second, false},
		{"two seconds", 2 * time.Second, func() {}, 2 * time.Second, true},
		{"the end of the first", 3 * time.Second, func() { d.CeilingStored(written[0]) }, 0, false},
		{"two more seconds", 5 * time.Second, func() {}, 2 * time.Second, true},
		{"the end of the second", 6 * time.Second, func() { d.CeilingStored(written[1]) }, 0, false},
		{"an idle hour", time.Hour, func() {}, 0, false},
	} {
		p.Now = time.Minute + step.at
		step.event()
		d.Beat()
		if d.Delay() != step.delay || (d.Err() != nil) != step.hangs {
			t.Errorf("after %s the delay is %v and the error %v", step.what, d.Delay(), d.Err())
		}
	}
}
