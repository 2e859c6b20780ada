package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
)

func commandWritingTo(out io.Writer) *cobra.Command {
	cmd := new(cobra.Command)
	cmd.SetOut(out)
	cmd.SetErr(out)
	return cmd
}

func TestWhatOtherProcessesSayStaysText(t *testing.T) {
	const odd = "\x1b[2J\u009b\u202e\t\r\n"
	exact := []byte(odd + "\xff")
	hold := agent.HoldReport{
		ID: odd, Name: odd, NameBase64: exact, Kind: odd, Note: odd, NoteBase64: exact,
		Process: agent.ProcessReport{Name: odd, NameBase64: exact, ID: odd, Host: odd, HostBase64: exact},
	}
	listing := func(yield func(agent.HoldReport, error) bool) {
		_ = yield(hold, nil) && yield(agent.HoldReport{}, &agent.UnlistedError{Reason: string(exact)})
	}
	var table, lines strings.Builder
	_ = showHolds(commandWritingTo(&table), listing, false)
	_ = showHolds(commandWritingTo(&lines), listing, true)
	for text, wantLines := range map[string]int{table.String(): 3, lines.String(): 2, describeHold(hold.Info()): 0} {
		unprintable := strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) })
		if unprintable || !utf8.ValidString(text) || strings.Count(text, "\n") != wantLines {
			t.Errorf("got %q", text)
		}
	}
	var decoded agent.HoldReport
	_, line, _ := strings.Cut(lines.String(), "\n")
	if err := json.Unmarshal([]byte(line), &decoded); err != nil || !reflect.DeepEqual(decoded, hold) {
		t.Errorf("decoded %+v: %v", decoded, err)
	}
}

type lineCounter int

func (c *lineCounter) Write(text []byte) (int, error) {
	*c += lineCounter(bytes.Count(text, []byte("\n")))
	return len(text), nil
}

func TestALongListingIsNotKept(t *testing.T) {
	const total = 5*rowsPerTable + 1
	liveBytes := func() int64 {
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		return int64(memory.HeapAlloc)
	}
	for asJSON, wantLines := range map[bool]lineCounter{true: total, false: total + 6} {
		var lines lineCounter
		before := liveBytes()
		err := showHolds(commandWritingTo(&lines), func(yield func(agent.HoldReport, error) bool) {
			for i := range total {
				yield(agent.HoldReport{Name: strconv.Itoa(i), Kind: raymond.HoldLock}, nil)
			}
			if kept := liveBytes() - before; kept > 5<<20 {
				t.Errorf("JSON %v: %d bytes are kept", asJSON, kept)
			}
		}, asJSON)
		if err != nil || lines != wantLines {
			t.Errorf("JSON %v: %d lines: %v", asJSON, lines, err)
		}
	}
}

func TestAListingThatBreaksOffIsPrintedAndFails(t *testing.T) {
	var out strings.Builder
	err := showHolds(commandWritingTo(&out), func(yield func(agent.HoldReport, error) bool) {
		_ = yield(agent.HoldReport{Name: "job"}, nil) && yield(agent.HoldReport{}, errors.New("the agent has gone"))
	}, false)
	if exit, ok := errors.AsType[*exitError](err); !ok || exit.status != exitUnavailable || !strings.Contains(out.String(), "\njob ") {
		t.Errorf("printed %q: %v", &out, err)
	}
}
