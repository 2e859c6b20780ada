//go:build system && unix

package deploy

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
)

// testPlacement has the scheduler place the samples on machines of unequal size,
// where it would rather fill the large ones. It leaves no node behind.
func testPlacement(t *testing.T, c *controlPlane) {
	t.Run("three zones", func(t *testing.T) {
		addNodes(t, c, map[string]int{"a-1": 64, "a-2": 64, "a-3": 64, "b-1": 8, "b-2": 8, "c-1": 8, "c-2": 8}, zoneOf)
		for _, members := range []int{3, mostMembers} {
			for _, s := range kubernetesSamples() {
				wantNoMajority(t, s, place(t, c, "zones", s, members), zoneOf)
			}
		}
	})
	t.Run("no zones", func(t *testing.T) {
		addNodes(t, c, map[string]int{"large": 64, "small": 2, "smaller": 1}, func(string) string { return "" })
		for _, s := range kubernetesSamples() {
			wantNoMajority(t, s, place(t, c, "machines", s, 3), func(node string) string { return node })
		}
	})
}

func zoneOf(node string) string {
	zone, _, _ := strings.Cut(node, "-")
	return zone
}

// addNodes adds nodes with some numbers of processors, until the test ends.
func addNodes(t *testing.T, c *controlPlane, processors map[string]int, zone func(node string) string) {
	for name, count := range processors {
		c.addNode(t, name, zone(name), count)
		t.Cleanup(func() { must(t, c.call(http.MethodDelete, "/api/v1/nodes/"+name, "", nil)) })
	}
}

// place applies a sample in a new namespace, and returns the nodes of its members.
func place(t *testing.T, c *controlPlane, prefix string, s kubernetesSample, members int) (nodes []string) {
	n := c.addNamespace(t, fmt.Sprint(prefix, "-", s.app, "-", members), s.app)
	output, status := n.apply(t, edit(t, sample(t, s.file), "replicas: 3", fmt.Sprint("replicas: ", members)))
	if status != 0 {
		t.Fatal(output)
	}
	await(t, "the pods of "+n.name+" to be placed", func() bool {
		pods, err := n.pods(s.app)
		must(t, err)
		nodes = nil
		for _, p := range pods {
			nodes = append(nodes, p.Spec.NodeName)
		}
		return len(nodes) == members && !slices.Contains(nodes, "")
	})
	return nodes
}

// wantNoMajority fails if the loss of one domain, a zone or a machine, would stop all locks.
func wantNoMajority(t *testing.T, s kubernetesSample, nodes []string, domain func(node string) string) {
	t.Helper()
	voters := map[string]int{}
	for _, node := range nodes {
		voters[domain(node)]++
	}
	if slices.Max(slices.Collect(maps.Values(voters))) > len(nodes)/2 {
		t.Errorf("%s has its voters on %v", s.file, nodes)
	}
}
