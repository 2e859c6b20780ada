package api_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

func TestLoadCluster(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cluster.yaml")
	load := func(text string) (raymond.Cluster, error) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return raymond.LoadCluster(path)
	}

	if _, err := raymond.LoadCluster(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: got %v", err)
	}

	got, err := load("name: x\nlease: 2s\nno_failover: true\nmembers:\n- {name: a, addr: 'h:1', voter: true}\n- {name: b, addr: 'h:2', parent: a}\n")
	want := raymond.Cluster{Name: "x", Lease: 2 * time.Second, NoFailover: true, Members: []raymond.Member{
		{Name: "a", Addr: "h:1", Voter: true},
		{Name: "b", Addr: "h:2", Parent: "a"},
	}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}

	if _, err := load("name: x\nleese: 2s\n"); err == nil || !strings.Contains(err.Error(), path+`:2: unknown key "leese"`) {
		t.Errorf("misspelt key: got %v", err)
	}
}

func TestLoadSecrets(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secrets")
	load := func(text string) ([][]byte, error) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return raymond.LoadSecrets(path)
	}

	if _, err := raymond.LoadSecrets(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: got %v", err)
	}

	got, err := load("# rotated in May\nthe new secret of ours\r\nthe old secret of ours\n")
	if want := [][]byte{[]byte("the new secret of ours"), []byte("the old secret of ours")}; err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}

	for text, want := range map[string]string{
		"":                            " holds no secret",
		"\nhunter2\n":                 ":2: a secret needs 16 bytes or more",
		strings.Repeat("x", 64<<10+1): ": the file is over the limit of 64 KiB",
	} {
		if _, err := load(text); err == nil || err.Error() != "raymond: "+path+want {
			t.Errorf("%.20q: got %v, want %q", text, err, want)
		}
	}
}
