//go:build system && linux

package main

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
)

// TestDashboardsAgainstPrometheus runs the committed dashboards' queries on a
// real Prometheus that scrapes the example. It needs prometheus on the PATH.
func TestDashboardsAgainstPrometheus(t *testing.T) {
	addrs := testport.Addrs(t, 1+2*len(tree))
	members := startExample(t, addrs[1:])
	prometheus := startPrometheus(t, addrs[0], members)
	prometheus.await(t, "sum(raymond_ready) == 5 and sum(raymond_stand_ins) == 0 and sum(raymond_links_up) == 8")

	checkMessagesPerEntry(t, prometheus, members)
	pauseHolder(t, prometheus, members)
	members["e"].signal(t, syscall.SIGKILL)
	prometheus.await(t, `sum(raymond_recoveries_total{cause="stand_in"}) >= 2 and sum(raymond_stand_ins) == 1`)

	for _, b := range boards {
		committed := readCommitted(t, b)
		checkVariables(t, prometheus, committed)
		checkPanels(t, prometheus, committed)
	}
	prometheus.await(t, `ALERTS{alertname="RaymondHoldsLost", alertstate="firing", member="d"}`)
	prometheus.await(t, `ALERTS{alertname="RaymondSeatStoodInFor", alertstate="pending"}`)
}

// expand does what Grafana does to a query. The window covers the whole test.
func expand(expr, cluster, member string) string {
	return strings.NewReplacer("$job", "raymond", "$cluster", cluster, "$member", member, "$__rate_interval", "1h").Replace(expr)
}

// The two ends of the line take turns. Each edge costs a REQUEST and a
// PRIVILEGE: the first turn is two edges from the root, and every later one
// four from the one before. After eight turns the token would begin to go home
// between them, and the count would depend on timing.
func checkMessagesPerEntry(t *testing.T, prometheus server, members map[string]member) {
	t.Helper()
	const turns, entriesPerTurn = 6, 4
	const entries, messages = turns * entriesPerTurn, 2*2 + (turns-1)*2*4
	for i := range entries {
		members[[]string{"d", "e"}[i/entriesPerTurn%2]].enter(t)
		// Pacing by the scrapes gives every series enough samples for a rate.
		prometheus.await(t, fmt.Sprintf("sum(raymond_cs_entries_total) == %d", i+1))
	}
	prometheus.await(t, fmt.Sprintf(`sum(raymond_messages_sent_total{type=~"request|privilege"}) == %d`, messages))

	// A rate extrapolates each series up to the time asked for. Well after the last
	// scrape that adds half an interval to all, and nearly cancels in the ratio.
	samples, err := prometheus.query(expand(messagesPerEntry.queries[0].expr, clusterName, "a"), time.Now().Add(time.Minute))
	const want = float64(messages) / entries
	if err != nil || len(samples) != 1 || !(math.Abs(samples[0].value/want-1) < 0.01) {
		t.Fatalf("messages per entry: %v (error: %v), want %.3f", samples, err, want)
	}
	t.Logf("messages per entry: %.3f on the panel, %.3f counted", samples[0].value, want)
}

// pauseHolder stops d inside its critical section until another member has entered.
func pauseHolder(t *testing.T, prometheus server, members map[string]member) {
	t.Helper()
	holder := members["d"]
	written := make(chan error, 1)
	go func() { written <- holder.post("5s") }()
	prometheus.await(t, `raymond_locks_held{member="d"} == 1`)
	prometheus.await(t, `raymond_holds_by_kind{member="d", kind="exclusive"} == 1`)
	prometheus.await(t, `raymond_oldest_hold_age_seconds{member="d"} > 0`)
	prometheus.await(t, `raymond_cluster_oldest_hold_age_seconds{member="a"} > 0`)
	holder.signal(t, syscall.SIGSTOP)
	members["a"].enter(t)
	holder.signal(t, syscall.SIGCONT)
	if <-written == nil {
		t.Error("the paused holder's write was accepted")
	}
	prometheus.await(t, `raymond_recoveries_total{member="d", cause="lease_lost"} > 0`)
}

var labelValues = regexp.MustCompile(`^label_values\((.+), (\w+)\)$`)

func checkVariables(t *testing.T, prometheus server, committed committedBoard) {
	t.Helper()
	want := map[string]string{"job": "raymond", "cluster": clusterName, "member": "a"}
	for _, variable := range committed.Templating.List {
		parts := labelValues.FindStringSubmatch(variable.Query)
		if parts == nil {
			continue
		}
		samples := prometheus.await(t, expand(parts[1], ".*", ".*"))
		if slices.ContainsFunc(samples, func(s sample) bool { return s.labels[parts[2]] == want[variable.Name] }) {
			delete(want, variable.Name)
		}
	}
	if len(want) > 0 {
		t.Errorf("the variables do not offer %v", want)
	}
}

// These panels may read zero throughout this test. All others must show something.
var mayBeZero = []string{
	"Waiters", "Locks held", "Active locks", "Links", "Conflicts", "Frames refused",
	"Abandoned waits", "Oldest hold", "Stalled calls", "Failed state writes", "State write pending",
	"Waiters by kind", "Holds by kind", "Change under way", "Guests", "Oldest hold in the cluster", "Holds evicted",
}

func checkPanels(t *testing.T, prometheus server, committed committedBoard) {
	t.Helper()
	for _, p := range committed.Panels {
		for _, target := range p.Targets {
			expr := expand(target.Expr, ".*", ".*")
			if !slices.Contains(mayBeZero, p.Title) {
				prometheus.await(t, "("+expr+") > 0")
			}
			for _, s := range prometheus.await(t, expr) {
				if s.labels["job"] == "" {
					t.Errorf("%s merges the clusters of all jobs", p.Title)
				}
				if math.IsNaN(s.value) || math.IsInf(s.value, 0) {
					t.Errorf("%s shows %v", p.Title, s)
				}
			}
			for _, s := range prometheus.await(t, expand(target.Expr, clusterName, "(a|d)")) {
				if name, ok := s.labels["member"]; ok && name != "a" && name != "d" {
					t.Errorf("%s shows %v, which is not selected", p.Title, s)
				}
			}
			for _, variable := range []string{"$job", "$cluster"} {
				other := expand(strings.ReplaceAll(target.Expr, variable, "other"), ".*", ".*")
				if samples, err := prometheus.query(other, time.Now()); err != nil || len(samples) > 0 {
					t.Errorf("%s shows %v for another %s (error: %v)", p.Title, samples, variable, err)
				}
			}
		}
	}
}
