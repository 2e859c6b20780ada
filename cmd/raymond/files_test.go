package main

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/raymond/raymond"
)

func TestTheAgentReadsAClusterAsTheLibraryDoes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cluster.yaml")
	const everyKey = "name: x\nlease: 2s\nno_failover: true\nmembers:\n- {name: a, addr: 'h:1', voter: true}\n- {name: b, addr: 'h:2', parent: a}\n"
	if err := os.WriteFile(path, []byte(everyKey), 0o600); err != nil {
		t.Fatal(err)
	}
	want, err := raymond.LoadCluster(path)
	if err != nil {
		t.Fatal(err)
	}
	for field, value := range reflect.ValueOf(want).Fields() {
		if value.IsZero() {
			t.Errorf("the sample does not set %s, so nothing shows that the agent reads it", field.Name)
		}
	}
	if got, _, err := loadCluster(path); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}
