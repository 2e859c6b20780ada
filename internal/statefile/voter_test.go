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

// testdata/v1.voter never changes: every later release must read it.
func TestVersion1Voter(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	pledged, err := tree.New(tree.Spec{Name: "demo", Generation: 3, Members: []tree.Member{{Name: "a", Addr: "a:1"}, {Name: "ü\n\""}}})
	check(err)
	accepted, err := tree.New(tree.Spec{Name: "demo", Generation: 2, Lease: time.Second, Members: []tree.Member{{Name: "a", Voter: true}}})
	check(err)
	first, err := tree.New(tree.Spec{Name: "demo", Members: []tree.Member{{Name: "a"}, {Name: "b"}}})
	check(err)
	want := reconfig.VoterState{
		Lease: time.Minute, First: first, Pledges: []*tree.Tree{pledged}, Base: 1<<64 - 1, Promised: 2<<32 | 7, Number: 1<<32 | 9, Accepted: accepted,
	}
	file, _, err := Open(t.TempDir(), "demo", "a")
	check(err)
	if s, err := file.ReadVoter(); err != nil || !reflect.DeepEqual(s, reconfig.VoterState{}) {
		t.Errorf("a new directory has %+v (%v)", s, err)
	}

	check(file.WriteVoter(want))
	path := file.pathOf(voterFile)
	written, err := os.ReadFile(path)
	check(err)
	golden, err := os.ReadFile("testdata/v1.voter")
	check(err)
	if !bytes.Equal(written, golden) {
		t.Errorf("wrote %s, want %s", written, golden)
	}
	if s, err := file.ReadVoter(); err != nil || !reflect.DeepEqual(s, want) {
		t.Errorf("read %+v (%v), want %+v", s, err, want)
	}

	withBody := func(body string) []byte { return checksummed([]byte("raymond voter 1\n" + body + "\n")) }
	for _, c := range []struct {
		text   []byte
		phrase string
	}{
		{bytes.Replace(golden, []byte("a:1"), []byte("a:2"), 1), "is damaged"},
		{golden[:len(golden)/2], "is damaged"},
		{nil, "is damaged"},
		{withBody(`{"lease_ns":-1}`), "is damaged"},
		{withBody(`{"lease_ns":1,"pledges":[{}]}`), "is damaged"},
		{withBody(`{"lease_ns":1,"first":{}}`), "is damaged"},
		{withBody(`{"lease_ns":1,"promised":5,"number":5}`), "is damaged"},
		{[]byte("raymond voter 2\n"), "has version 2"},
	} {
		check(os.WriteFile(path, c.text, 0o600))
		if _, err := file.ReadVoter(); err == nil || !strings.Contains(err.Error(), c.phrase) || !strings.Contains(err.Error(), path) {
			t.Errorf("%q: got the error %v, want one with the path and %q", c.text, err, c.phrase)
		}
	}
}
