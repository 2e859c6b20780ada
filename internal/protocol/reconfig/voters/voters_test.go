package voters_test

import (
	"strings"
	"testing"

	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
)

func TestSets(t *testing.T) {
	old, next := processtest.Voters(0, "abc"), processtest.Voters(1, "dca")
	for name, tc := range map[string]struct {
		set  uint64
		want string
	}{
		"all":               {voters.All, "abc"},
		"a voter":           {voters.Named(old, "b"), "b"},
		"a stranger":        {voters.Named(old, "d"), ""},
		"no definition":     {voters.Named(nil, "a"), ""},
		"all but one":       {voters.Except(old, voters.Named(old, "b")), "ac"},
		"those that remain": {voters.Staying(old, next), "ac"},
	} {
		if got := strings.Join(voters.Names(old, tc.set), ""); got != tc.want {
			t.Errorf("%s: got %q, want %q", name, got, tc.want)
		}
	}
	if old.IsMajority(voters.Except(old, 0b011)) {
		t.Error("Except has bits beyond the last voter")
	}
}

func TestQuoteCutsALongListShort(t *testing.T) {
	const want = `"a", "b", "c", "d", "e", "f", "g", "h" and 2 more`
	if got := voters.Quote(strings.Split("abcdefghij", "")); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
