//go:build system && linux

package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

const clusterName = "shop"

// The tree is the line d-b-a-c-e, with its root at a. The voters are a, b and c.
var tree = []struct{ name, parent string }{{"a", ""}, {"b", "a"}, {"c", "a"}, {"d", "b"}, {"e", "c"}}

// A member is one process of the example service.
type member struct {
	http    string
	process *os.Process
}

// startExample needs two addresses for each member.
func startExample(t *testing.T, addrs []string) map[string]member {
	t.Helper()
	dir := t.TempDir()
	binary := filepath.Join(dir, "example")
	if output, err := exec.Command("go", "build", "-C", "../..", "-o", binary, "./example").CombinedOutput(); err != nil {
		t.Fatalf("building the example: %v\n%s", err, output)
	}

	definition := "name: " + clusterName + "\ngeneration: 1\nmembers:\n"
	for i, seat := range tree {
		definition += fmt.Sprintf("  - {name: %s, addr: %q, parent: %q, voter: %t}\n", seat.name, addrs[2*i], seat.parent, i < 3)
	}
	file := writeFile(t, "cluster.yaml", definition)

	members := map[string]member{}
	for i, seat := range tree {
		addr := addrs[2*i+1]
		members[seat.name] = member{addr, start(t, binary, "serve",
			"-cluster", file, "-name", seat.name, "-ledger", filepath.Join(dir, "ledger"), "-http", addr)}
	}
	return members
}

// post asks for one entry that holds the lock for the given time.
func (m member) post(work string) error {
	_, err := call(http.MethodPost, "http://"+m.http+"/entries?work="+work)
	return err
}

func (m member) enter(t *testing.T) {
	t.Helper()
	if err := m.post("0s"); err != nil {
		t.Fatal(err)
	}
}

func (m member) signal(t *testing.T, signal syscall.Signal) {
	t.Helper()
	if err := m.process.Signal(signal); err != nil {
		t.Fatal(err)
	}
}
