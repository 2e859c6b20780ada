package testnet

import (
	"os/exec"
	"strings"
	"testing"
)

func TestDropHitsOnlyItsPathAndNothingStaysBehind(t *testing.T) {
	var prefix string
	t.Run("network", func(t *testing.T) {
		n := New(t, "a", "b", "c")
		prefix = n.prefix
		for _, tc := range []struct {
			from, to string
			dropped  bool
		}{{"a", "b", true}, {"c", "b", false}, {"a", "c", false}} {
			n.Drop([]string{"a"}, []string{"b"})
			n.run(append(n.Enter(tc.from), "bash", "-c", "echo >/dev/udp/"+n.IP(tc.to)+"/9; sleep 0.1"))
			if got := n.Heal(); got != tc.dropped {
				t.Errorf("from %s to %s: dropped = %t, want %t", tc.from, tc.to, got, tc.dropped)
			}
		}
	})
	if left, err := exec.Command("ip", "netns", "list").Output(); err != nil || strings.Contains(string(left), prefix) {
		t.Errorf("namespaces left behind: %s, %v", left, err)
	}
}
