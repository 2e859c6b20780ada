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
		"1d": 24 * time.Hour, "1.5d": 36 * time.Hour, ".5d": 12 * time.Hour, "+2m": 2 * time.Minute, "1e2s": 100 * time.Second,
		"1.1s": 1100 * time.Millisecond, "0d": 0, "0s": 0, "0ms": 0, "0.0000000001s": 1, "106751d": century, "inf": century, "infd": century,
	} {
		if got := duration(-1); got.Set(text) != nil || time.Duration(got) != want {
			t.Errorf("%s: got %v, want %v", text, time.Duration(got), want)
		}
	}
	for _, text := range []string{
		"", "-1", "-1s", "NaN", "soon", "1,5", "5 s",
		"d", "-1d", "-1ms", "1dd", "1D", "1w", "1d12h", "NaNd", "-inf", "106752d", "3000000h", "1e300d", "1e999", "9999999999999999ms",
	} {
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
