package statefile

import (
	"bytes"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// testdata/v1.definition never changes: every later release must read it.
func TestVersion1Definition(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	current, err := tree.New(tree.Spec{Name: "demo", Fanout: 9, Members: []tree.Member{{Name: "a", Addr: "a:1"}, {Name: "ü\n\"", Addr: "b:1"}}})
	check(err)
	next, err := tree.New(tree.Spec{Name: "demo", Generation: 1<<64 - 1, Lease: time.Second, Members: []tree.Member{
		{Name: "a", Voter: true}, {Name: "c", Parent: "a"},
	}})
	check(err)
	want := reconfig.Record{Current: current, Floor: 1_800_000_000_000_000_001, Next: next}
	file, _, err := Open(t.TempDir(), "demo", "a")
	check(err)
	if r, err := file.ReadDefinition(); err != nil || r != (reconfig.Record{}) {
		t.Errorf("a new directory has %+v (%v)", r, err)
	}

	check(file.WriteDefinition(want))
	written, err := os.ReadFile(file.pathOf(definitionFile))
	check(err)
	golden, err := os.ReadFile("testdata/v1.definition")
	check(err)
	if !bytes.Equal(written, golden) {
		t.Errorf("wrote %s, want %s", written, golden)
	}
	if r, err := file.ReadDefinition(); err != nil || !reflect.DeepEqual(r, want) {
		t.Errorf("read %+v (%v), want %+v", r, err, want)
	}

	for phrase, text := range map[string][]byte{
		"is damaged":         bytes.Replace(golden, []byte("a:1"), []byte("a:2"), 1),
		"damaged; without":   golden[:len(golden)/2],
		"damaged; without i": checksummed([]byte("raymond definition 1\n{}\n")),
		"has version 2":      []byte("raymond definition 2\n"),
	} {
		check(os.WriteFile(file.pathOf(definitionFile), text, 0o600))
		if _, err := file.ReadDefinition(); err == nil || !strings.Contains(err.Error(), phrase) || !strings.Contains(err.Error(), file.pathOf(definitionFile)) {
			t.Errorf("%q: got the error %v, want one with the path and %q", text, err, phrase)
		}
	}
}
