package main

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/raymond/raymond"
)

func TestTheAgentReadsAClusterAsTheLibraryDoes(t *testing.T) {
	set := map[string]bool{}
	// No one file can have every key.
	for _, sample := range []string{
		"name: x\nlease: 2s\nno_failover: true\nmembers:\n- {name: a, addr: 'h:1', voter: true}\n- {name: b, addr: 'h:2', parent: a}\n",
		"generation: 7\nfanout: 2\nmembers:\n- {name: a, addr: 'h:1'}\n",
	} {
		path := filepath.Join(t.TempDir(), "cluster.yaml")
		if err := os.WriteFile(path, []byte(sample), 0o600); err != nil {
			t.Fatal(err)
		}
		want, err := raymond.LoadCluster(path)
		if err != nil {
			t.Fatal(err)
		}
		for field, value := range reflect.ValueOf(want).Fields() {
			set[field.Name] = set[field.Name] || !value.IsZero()
		}
		if got, _, err := loadCluster(path); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
	for field, isSet := range set {
		if !isSet {
			t.Errorf("no sample sets %s, so nothing shows that the agent reads it", field)
		}
	}
}
