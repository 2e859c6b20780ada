package api_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/raymond/raymond"
)

// seriesByMember counts a registry's series, and checks their labels.
func seriesByMember(t *testing.T, registry *prometheus.Registry) map[string]int {
	t.Helper()
	families, err := registry.Gather()
	must(t, err)
	counts := map[string]int{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			labels := map[string]string{}
			for _, label := range m.GetLabel() {
				labels[label.GetName()] = label.GetValue()
			}
			counts[labels["member"]]++
			wantEqual(t, "the cluster of "+family.GetName(), labels["cluster"], "test")
			for _, known := range []string{"cluster", "member", "type", "cause"} {
				delete(labels, known)
			}
			wantSame(t, "other labels of "+family.GetName(), labels, map[string]string{})
		}
	}
	return counts
}

func TestNodesShareARegistryUntilClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, registry := newCluster(t, define("a b c")), prometheus.NewPedanticRegistry()
		c.configure = func(c *raymond.Config) { c.Metrics = registry }
		c.startAll().nodes["b"].enter("x")
		each := seriesByMember(t, registry)["a"]
		wantSame(t, "series", seriesByMember(t, registry), map[string]int{"a": each, "b": each, "c": each})
		wantEqual(t, "entries of a", sumSeries(t, registry, "cs_entries_total", "a"), 0)

		_, err := raymond.Start(raymond.Config{Name: "b", Cluster: c.def, Transport: c.Transport("b"), Metrics: registry})
		wantRefusal(t, err, `member "b"`, "Metrics")
		wantEqual(t, "entries of b", sumSeries(t, registry, "cs_entries_total", "b"), 1)

		old := c.nodes["b"]
		old.close()
		wantSame(t, "series after Close", seriesByMember(t, registry), map[string]int{"a": each, "c": each})
		c.start("b")
		old.close()
		wantEqual(t, "entries of the new b", sumSeries(t, registry, "cs_entries_total", "b"), 0)
	})
}

func TestMetricsOfContention(t *testing.T) {
	inBothModes(t, "a b:a c:b", func(t *testing.T, c *cluster) {
		m := c.startAll().nodes["c"].hold("x")
		w := c.nodes["a"].ask("x")
		wantEqual(t, "held on c", c.nodes["c"].metric("locks_held"), 1)
		wantEqual(t, "waiters on a", c.nodes["a"].metric("waiters"), 1)
		must(t, m.Unlock())
		must(t, w.wait())
		must(t, w.Unlock())
		c.nodes["b"].enter("x")
		time.Sleep(forever)
		for series, want := range map[string]float64{"cs_entries_total": 3, "lock_wait_seconds": 3, "locks_held": 0, "waiters": 0, "locks_lost_total": 0} {
			wantEqual(t, series, c.total(series), want)
		}
		for class, want := range map[string]float64{"request": 5, "privilege": 5, "home": 1, "resend": 0} {
			wantEqual(t, class, c.total("messages_sent_total", class), want)
		}
	})
}

func TestMetricsOfFailover(t *testing.T) {
	withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
		a, b := c.nodes["a"], c.nodes["b"]
		b.hold("x")
		c.partition("b")
		time.Sleep(failoverTime)
		for series, want := range map[string]float64{"locks_lost_total": 1, "locks_held": 0, "ready": 0, "voters_in_reach": 1} {
			wantEqual(t, series+" on b", b.metric(series), want)
		}
		wantEqual(t, "stand-ins on a", a.metric("stand_ins"), 1)
		c.Heal()
		b.awaitReady()
		for series, want := range map[string]float64{"recoveries_total": 1, "recovery_duration_seconds": 1, "recovery_messages_total": 4} {
			wantEqual(t, series+" of the stand-in", c.total(series, "stand_in"), want)
			wantEqual(t, series+" of the return", c.total(series, "lease_lost"), want)
		}
		wantEqual(t, "first recoveries", c.total("recoveries_total", "start"), 3)
	})
}
