package main

import (
	"testing"
	"time"
)

func TestDurations(t *testing.T) {
	const century = 100 * 365 * 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"5": 5 * time.Second, "5s": 5 * time.Second, "010": 10 * time.Second, ".5": 500 * time.Millisecond,
		"1h30m": 90 * time.Minute, "0": 0, "1e-12": 1, "1e300": century, "2000000h": century,
	} {
		if got := duration(-1); got.Set(text) != nil || time.Duration(got) != want {
			t.Errorf("%s: got %v, want %v", text, time.Duration(got), want)
		}
	}
	for _, text := range []string{"", "-1", "-1s", "NaN", "soon", "1,5", "5 s"} {
		if new(duration).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestExitCodes(t *testing.T) {
	for text, want := range map[string]exitCode{"0": 0, "010": 10, "09": 9, "255": 255, "0x10": 16} {
		if got := exitCode(1); got.Set(text) != nil || got != want {
			t.Errorf("%s: got %d, want %d", text, got, want)
		}
	}
	for _, text := range []string{"", "-1", "256", "0377", "1.5", "99999999"} {
		if new(exitCode).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
