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
