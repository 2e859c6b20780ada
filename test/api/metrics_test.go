package api_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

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
			for _, known := range []string{"cluster", "member", "type", "cause", "kind"} {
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

func TestClustersWithAndWithoutANameShareARegistry(t *testing.T) {
	for _, order := range [][]string{{"", "one", "two"}, {"one", "", "two"}} {
		synctest.Test(t, func(t *testing.T) {
			registry := prometheus.NewPedanticRegistry()
			config := func(cluster string) raymond.Config {
				return raymond.Config{Name: "a", Cluster: raymond.Cluster{Name: cluster, Members: define("a").Members}, Metrics: registry}
			}
			for range 2 {
				var nodes []*node
				for _, cluster := range order {
					nodes = append(nodes, startNode(t, config(cluster)))
					_, err := raymond.Start(config(cluster))
					wantRefusal(t, err, "Metrics")
				}
				must(t, testutil.GatherAndCompare(registry, strings.NewReader(`
					# HELP raymond_ready 1 if this node is ready, otherwise 0.
					# TYPE raymond_ready gauge
					raymond_ready{member="a"} 1
					raymond_ready{cluster="one",member="a"} 1
					raymond_ready{cluster="two",member="a"} 1
				`), "raymond_ready"))
				for _, n := range nodes {
					n.close()
				}
				wantSame(t, "series after Close", seriesByMember(t, registry), map[string]int{})
			}
		})
	}
}

func TestStartRefusesARegistryThatHasOneOfItsSeries(t *testing.T) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.NewGauge(prometheus.GaugeOpts{Name: "raymond_ready"}))
	_, err := raymond.Start(raymond.Config{Name: "a", Cluster: define("a"), Metrics: registry})
	wantRefusal(t, err, "Metrics", "raymond_ready")
}

func TestAbandonedWaitsAreMeasured(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		b := c.startAll().nodes["b"]
		c.nodes["a"].hold("x")
		wantRefusal(t, b.refused("x", 5*time.Second))
		_, err := b.NewMutex("x").TryLock(t.Context())
		must(t, err)
		b.enter("y")
		wantEqual(t, "abandoned waits", b.metric("lock_abandoned_wait_seconds"), 1)
		wantEqual(t, "waits that entered", b.metric("lock_wait_seconds"), 1)
	})
}

func TestTheOldestHoldShowsItsAge(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		b := c.nodes["b"]
		wantAge := func(what string, seconds float64) {
			t.Helper()
			wantEqual(t, "the age of "+what, b.metric("oldest_hold_age_seconds"), seconds)
		}
		first, second := b.hold("x"), b.ask("x")
		time.Sleep(10 * time.Second)
		other := b.hold("y")
		time.Sleep(5 * time.Second)
		wantAge("the first hold", 15)
		must(t, first.Unlock())
		must(t, second.wait())
		wantAge("the other lock's hold", 5)
		must(t, other.Unlock())
		wantAge("a hold that had waited", 0)
		c.partition("b")
		time.Sleep(time.Minute)
		wantAge("a lost hold", 60)
		wantError(t, second.Unlock(), raymond.ErrLost)
		wantAge("no hold", 0)
	})
}
