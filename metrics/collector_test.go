package metrics_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/metrics"
)

func fixed(cluster, member string, s stats.Snapshot) prometheus.Collector {
	return metrics.NewCollector(cluster, member, func() stats.Snapshot { return s })
}

func scrape(t *testing.T, collectors ...prometheus.Collector) string {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(collectors...)
	response := httptest.NewRecorder()
	request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil)
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(response, request)
	if response.Code != http.StatusOK {
		t.Fatalf("scrape: %d %s", response.Code, response.Body)
	}
	return response.Body.String()
}

func wantLines(t *testing.T, page string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(page, "\n"+line+"\n") {
			t.Errorf("missing: %s", line)
		}
	}
}

func TestNamesFollowPrometheusConventions(t *testing.T) {
	problems, err := testutil.CollectAndLint(fixed("c", "m", stats.Snapshot{}))
	if err != nil || len(problems) > 0 {
		t.Fatalf("problems %v, error %v", problems, err)
	}
}

func TestEachNumberHasItsSeries(t *testing.T) {
	s := stats.Snapshot{
		Counters: stats.Counters{Entries: 2, Lost: 3, DataFrames: 4, RefusedFrames: 5},
		Ready:    true, Waiters: 6, Held: 7, ActiveLocks: 8, Links: 9, LinksUp: 10,
		Voters: 11, VotersInReach: 12, StandIns: 13, Conflicts: 14,
		StalledCalls: 19, MembersDown: 20, OldestHold: 21500 * time.Millisecond, StateWriteFailures: 22, StateWritePending: 23 * time.Second,
		Generation: 28, Changing: true, Guests: 29, ClusterOldestHold: 90 * time.Second,
	}
	s.Sent[stats.Privilege] = 15
	s.Recoveries[stats.StandIn] = stats.Recovery{Completed: 16, Messages: 17}
	s.Recoveries[stats.LeaseLost].Duration.Observe(18 * time.Second)
	s.Abandoned.Observe(24 * time.Second)
	s.EntriesByKind[stats.Shared], s.ByKind[stats.Semaphore].Waiting, s.ByKind[stats.Set].Held = 25, 26, 27
	wantLines(t, scrape(t, fixed("c", "m", s)),
		`raymond_ready{cluster="c",member="m"} 1`,
		`raymond_cs_entries_total{cluster="c",member="m"} 2`,
		`raymond_locks_lost_total{cluster="c",member="m"} 3`,
		`raymond_data_frames_sent_total{cluster="c",member="m"} 4`,
		`raymond_frames_refused_total{cluster="c",member="m"} 5`,
		`raymond_waiters{cluster="c",member="m"} 6`,
		`raymond_locks_held{cluster="c",member="m"} 7`,
		`raymond_locks_active{cluster="c",member="m"} 8`,
		`raymond_links{cluster="c",member="m"} 9`,
		`raymond_links_up{cluster="c",member="m"} 10`,
		`raymond_voters{cluster="c",member="m"} 11`,
		`raymond_voters_in_reach{cluster="c",member="m"} 12`,
		`raymond_stand_ins{cluster="c",member="m"} 13`,
		`raymond_conflicts{cluster="c",member="m"} 14`,
		`raymond_messages_sent_total{cluster="c",member="m",type="privilege"} 15`,
		`raymond_messages_sent_total{cluster="c",member="m",type="request"} 0`,
		`raymond_recoveries_total{cause="stand_in",cluster="c",member="m"} 16`,
		`raymond_recoveries_total{cause="start",cluster="c",member="m"} 0`,
		`raymond_recovery_messages_total{cause="stand_in",cluster="c",member="m"} 17`,
		`raymond_recovery_duration_seconds_sum{cause="lease_lost",cluster="c",member="m"} 18`,
		`raymond_stalled_calls{cluster="c",member="m"} 19`,
		`raymond_members_down{cluster="c",member="m"} 20`,
		`raymond_oldest_hold_age_seconds{cluster="c",member="m"} 21.5`,
		`raymond_cluster_oldest_hold_age_seconds{cluster="c",member="m"} 90`,
		`raymond_state_write_failures_total{cluster="c",member="m"} 22`,
		`raymond_state_write_pending_seconds{cluster="c",member="m"} 23`,
		`raymond_lock_abandoned_wait_seconds_sum{cluster="c",member="m"} 24`,
		`raymond_entries_by_kind_total{cluster="c",kind="shared",member="m"} 25`,
		`raymond_waiters_by_kind{cluster="c",kind="permit",member="m"} 26`,
		`raymond_holds_by_kind{cluster="c",kind="set",member="m"} 27`,
		`raymond_generation{cluster="c",member="m"} 28`,
		`raymond_changing{cluster="c",member="m"} 1`,
		`raymond_guests{cluster="c",member="m"} 29`,
	)
}

// A field added to Snapshot fails here until a series reports it.
func TestNoFieldGoesUnreported(t *testing.T) {
	var s stats.Snapshot
	zero := scrape(t, fixed("c", "m", s))
	var visit func(path string, v reflect.Value)
	visit = func(path string, v reflect.Value) {
		switch v.Kind() {
		case reflect.Struct:
			for i := range v.NumField() {
				visit(path+"."+v.Type().Field(i).Name, v.Field(i))
			}
			return
		case reflect.Array:
			for i := range v.Len() {
				visit(path+"[]", v.Index(i))
			}
			return
		case reflect.Bool:
			v.SetBool(true)
		default:
			v.Set(reflect.ValueOf(1).Convert(v.Type()))
		}
		if scrape(t, fixed("c", "m", s)) == zero {
			t.Errorf("%s changes no series", path)
		}
		v.SetZero()
	}
	visit("Snapshot", reflect.ValueOf(&s).Elem())
}

func TestBucketsAreCumulativeAndInclusive(t *testing.T) {
	var s stats.Snapshot
	for _, wait := range []time.Duration{time.Microsecond, time.Microsecond + 1, time.Second, time.Hour} {
		s.Wait.Observe(wait)
	}
	wantLines(t, scrape(t, fixed("c", "m", s)),
		`raymond_lock_wait_seconds_bucket{cluster="c",member="m",le="1e-06"} 1`,
		`raymond_lock_wait_seconds_bucket{cluster="c",member="m",le="4e-06"} 2`,
		`raymond_lock_wait_seconds_bucket{cluster="c",member="m",le="1.048576"} 3`,
		`raymond_lock_wait_seconds_bucket{cluster="c",member="m",le="67.108864"} 3`,
		`raymond_lock_wait_seconds_bucket{cluster="c",member="m",le="+Inf"} 4`,
		`raymond_lock_wait_seconds_count{cluster="c",member="m"} 4`,
	)
}

func TestNodesShareARegistry(t *testing.T) {
	var s stats.Snapshot
	a, b, elsewhere := fixed("c", "a", s), fixed("c", "b", s), fixed("d", "a", s)
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(a, b, elsewhere)

	if err := registry.Register(fixed("c", "a", s)); !errors.As(err, new(prometheus.AlreadyRegisteredError)) {
		t.Errorf("registering one member twice: %v", err)
	}
	registry.Unregister(a)
	if n, err := testutil.GatherAndCount(registry, "raymond_ready"); n != 2 || err != nil {
		t.Errorf("%d nodes are left, error %v; want 2", n, err)
	}
	if err := registry.Register(fixed("c", "a", s)); err != nil {
		t.Errorf("registering a member again: %v", err)
	}
}

func TestAClusterWithNoNameHasNoLabel(t *testing.T) {
	wantLines(t, scrape(t, fixed("", "m", stats.Snapshot{})), `raymond_ready{member="m"} 0`)
}

func TestNamesNeedNotBeUTF8(t *testing.T) {
	wantLines(t, scrape(t, fixed("c\xff", "\xfem", stats.Snapshot{})),
		"raymond_ready{cluster=\"c\uFFFD\",member=\"\uFFFDm\"} 0")
}

func TestAScrapeReadsOnce(t *testing.T) {
	reads := 0
	scrape(t, metrics.NewCollector("c", "m", func() stats.Snapshot {
		reads++
		return stats.Snapshot{}
	}))
	if reads != 1 {
		t.Errorf("%d reads", reads)
	}
}
