package api_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

func within(t *testing.T, patience time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

// wantRefusal checks that there is an error, and that it has all the phrases.
func wantRefusal(t *testing.T, err error, phrases ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want one with %q", phrases)
	}
	wantText(t, err.Error(), phrases...)
}

func wantText(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is missing from %q", phrase, text)
		}
	}
}

func wantEqual[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func wantRising(t *testing.T, fences ...uint64) {
	t.Helper()
	for i, fence := range fences {
		if fence == 0 || fence >= 1<<63 || i > 0 && fence <= fences[i-1] {
			t.Fatalf("the fences %d do not rise from 1 to below 2^63", fences)
		}
	}
}

// wantHeld checks that m's hold has not been lost, and ends it.
func wantHeld(t *testing.T, m *raymond.Mutex) {
	t.Helper()
	if err := context.Cause(m.Context()); err != nil {
		t.Fatalf("the hold has ended: %v", err)
	}
	must(t, m.Unlock())
}

// wantAtMost checks a span of fake time.
func wantAtMost(t *testing.T, what string, took, most time.Duration) {
	t.Helper()
	if took > most {
		t.Errorf("%s took %v, more than %v", what, took, most)
	}
}
