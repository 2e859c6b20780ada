package main

import (
	"testing"

	"github.com/raymond/raymond"
)

func TestAPlanShowsWhatAFileImplies(t *testing.T) {
	p, err := newPlan(
		raymond.Cluster{Generation: 1, Members: []raymond.Member{{Name: "a", Addr: "h:1"}, {Name: "b", Addr: "h:2"}, {Name: "c", Addr: "h:3"}}},
		raymond.Cluster{Generation: 5, Fanout: 1, Members: []raymond.Member{{Name: "a", Addr: "h:1"}, {Name: "d\n", Addr: "h:4"}, {Name: "c", Addr: "i:3"}}},
	)
	const want = `unnamed cluster: generation 1 -> 5
  add    "d\n"  (h:4, parent a)
  remove b
  move   c: h:3 -> i:3
  parent c: a -> "d\n"
  voters a b c -> a c "d\n"
`
	if err != nil || p.check() != nil || p.String() != want {
		t.Errorf("got %v, %v:\n%s\nwant:\n%s", err, p.check(), p, want)
	}
}
