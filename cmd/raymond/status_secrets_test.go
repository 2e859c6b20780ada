package main

import (
	"strings"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
)

func TestStatusOfARotation(t *testing.T) {
	var got strings.Builder
	describeSecrets(&got, &agent.Report{Status: raymond.Status{SecretCount: 1}})
	describeSecrets(&got, &agent.Report{Status: raymond.Status{SecretCount: 2}})
	describeSecrets(&got, &agent.Report{Status: raymond.Status{SecretCount: 2, SecretDifferences: []raymond.SecretDifference{
		{Name: "b\n", Uses: 2, Lacks: []int{1}},
		{Name: "c", Uses: 1, Partial: true},
		{Name: "laptop", ID: "01", Extra: 1},
		{ID: "02", Uses: 1, Lacks: []int{2}},
	}}})
	const want = `
2 secrets, the same on all connected peers

2 secrets, not known to be the same on 4 peers
  member "b\n": lacks secret 1, uses secret 2
  member c: uses secret 1, runs an older release that shows no more
  guest laptop (01): uses a secret that this node lacks, has 1 other secret
  guest 02: lacks secret 2
`
	if got.String() != want {
		t.Errorf("got:\n%s", &got)
	}
}
