package metrics

import (
	"time"

	"github.com/raymond/raymond/internal/stats"
)

// A family is the series that share one name.
type family struct {
	name    string // without the prefix "raymond_"
	help    string
	labels  []string // beside cluster and member
	collect func(*stats.Snapshot, sink)
}

// Every label value is reported from the start, at zero, so that rate and
// increase see the first event.
var families = []family{
	counter("cs_entries_total", "Critical sections entered on this node.",
		func(s *stats.Snapshot) uint64 { return s.Entries }),
	counter("locks_lost_total", "Holds that ended otherwise than by Unlock.",
		func(s *stats.Snapshot) uint64 { return s.Lost }),
	{
		name:   "holds_evicted_total",
		help:   "Holds on this node that were evicted, on request or at their MaxHold.",
		labels: []string{"cause"},
		collect: func(s *stats.Snapshot, to sink) {
			for cause := range stats.EvictionCauses {
				to.counter(s.Evicted[cause], cause.String())
			}
		},
	},
	counter("guest_evictions_total", "Holds of guests that were evicted on request, counted by the root.",
		func(s *stats.Snapshot) uint64 { return s.GuestsEvicted }),
	{
		name:    "lock_wait_seconds",
		help:    "Time from asking for a lock to entering, of the calls that entered.",
		collect: func(s *stats.Snapshot, to sink) { to.histogram(&s.Wait) },
	},
	{
		name:    "lock_abandoned_wait_seconds",
		help:    "Time from asking for a lock to giving up, of the calls whose context ended first.",
		collect: func(s *stats.Snapshot, to sink) { to.histogram(&s.Abandoned) },
	},
	gauge("waiters", "Calls waiting for a lock on this node.",
		func(s *stats.Snapshot) int { return s.Waiters }),
	gauge("locks_held", "Locks held on this node.",
		func(s *stats.Snapshot) int { return s.Held }),
	durationGauge("oldest_hold_age_seconds", "Age of the oldest hold on this node that awaits its Unlock; 0 if there is none.",
		func(s *stats.Snapshot) time.Duration { return s.OldestHold }),
	durationGauge("cluster_oldest_hold_age_seconds", "Age of the oldest hold that this node knows of; a voter knows those of all members and guests.",
		func(s *stats.Snapshot) time.Duration { return s.ClusterOldestHold }),
	gauge("locks_active", "Lock names that this process keeps any state for.",
		func(s *stats.Snapshot) int { return s.ActiveLocks }),

	byKind("entries_by_kind_total", "Critical sections entered on this node, by kind of hold.",
		func(s *stats.Snapshot, kind stats.Kind, to sink) { to.counter(s.EntriesByKind[kind], kind.String()) }),
	byKind("waiters_by_kind", "Calls waiting on this node, by kind of hold.",
		func(s *stats.Snapshot, kind stats.Kind, to sink) {
			to.gauge(float64(s.ByKind[kind].Waiting), kind.String())
		}),
	byKind("holds_by_kind", "Holds on this node, by kind of hold.",
		func(s *stats.Snapshot, kind stats.Kind, to sink) {
			to.gauge(float64(s.ByKind[kind].Held), kind.String())
		}),

	{
		name:   "messages_sent_total",
		help:   "Messages sent. The types request, privilege, restart and advise count as in Raymond's paper.",
		labels: []string{"type"},
		collect: func(s *stats.Snapshot, to sink) {
			for message := range stats.Messages {
				to.counter(s.Sent[message], message.String())
			}
		},
	},
	counter("data_frames_sent_total", "Frames that carried session messages for the first time.",
		func(s *stats.Snapshot) uint64 { return s.DataFrames }),
	counter("frames_refused_total", "Frames that this node received and refused.",
		func(s *stats.Snapshot) uint64 { return s.RefusedFrames }),

	byCause("recoveries_total", "Recoveries of a seat that this process completed.",
		func(r *stats.Recovery, cause string, to sink) { to.counter(r.Completed, cause) }),
	byCause("recovery_messages_total", "RESTART messages sent and ADVISE messages received by recovering seats.",
		func(r *stats.Recovery, cause string, to sink) { to.counter(r.Messages, cause) }),
	byCause("recovery_duration_seconds", "Time from taking a seat to serving from it.",
		func(r *stats.Recovery, cause string, to sink) { to.histogram(&r.Duration, cause) }),

	boolGauge("ready", "1 if this node is ready, otherwise 0.",
		func(s *stats.Snapshot) bool { return s.Ready }),
	{
		name:    "generation",
		help:    "Generation of the cluster definition in force on this node.",
		collect: func(s *stats.Snapshot, to sink) { to.gauge(float64(s.Generation)) },
	},
	boolGauge("changing", "1 if this node knows of a higher generation that is not yet in force, otherwise 0.",
		func(s *stats.Snapshot) bool { return s.Changing }),
	gauge("guests", "Guests in the whole cluster, as far as this node knows.",
		func(s *stats.Snapshot) int { return s.Guests }),
	gauge("links", "Tree edges of the seats that this process occupies.",
		func(s *stats.Snapshot) int { return s.Links }),
	gauge("links_up", "Tree edges of the seats that this process occupies whose link is up.",
		func(s *stats.Snapshot) int { return s.LinksUp }),
	gauge("voters", "Voters in the cluster's definition; 0 with NoFailover.",
		func(s *stats.Snapshot) int { return s.Voters }),
	gauge("voters_in_reach", "Voters that answer this node and vote.",
		func(s *stats.Snapshot) int { return s.VotersInReach }),
	gauge("stand_ins", "Other members' seats that this process occupies.",
		func(s *stats.Snapshot) int { return s.StandIns }),
	gauge("conflicts", "Peers seen with another cluster definition, and names seen running twice.",
		func(s *stats.Snapshot) int { return s.Conflicts }),
	gauge("stalled_calls", "Calls on this node that have waited two failover times for a lock that nobody is known to hold.",
		func(s *stats.Snapshot) int { return s.StalledCalls }),
	gauge("members_down", "Members that a majority of voters sees without a lease.",
		func(s *stats.Snapshot) int { return s.MembersDown }),
	counter("state_write_failures_total", "Writes of the state file that failed.",
		func(s *stats.Snapshot) uint64 { return s.StateWriteFailures }),
	durationGauge("state_write_pending_seconds", "How long the state file has been waiting for a write to succeed; 0 if it is up to date.",
		func(s *stats.Snapshot) time.Duration { return s.StateWritePending }),
}

func counter(name, help string, value func(*stats.Snapshot) uint64) family {
	return family{name: name, help: help, collect: func(s *stats.Snapshot, to sink) { to.counter(value(s)) }}
}

func gauge(name, help string, value func(*stats.Snapshot) int) family {
	return family{name: name, help: help, collect: func(s *stats.Snapshot, to sink) { to.gauge(float64(value(s))) }}
}

func boolGauge(name, help string, value func(*stats.Snapshot) bool) family {
	return gauge(name, help, func(s *stats.Snapshot) int {
		if value(s) {
			return 1
		}
		return 0
	})
}

func durationGauge(name, help string, value func(*stats.Snapshot) time.Duration) family {
	return family{name: name, help: help, collect: func(s *stats.Snapshot, to sink) { to.gauge(value(s).Seconds()) }}
}

func byKind(name, help string, collect func(*stats.Snapshot, stats.Kind, sink)) family {
	return family{name: name, help: help, labels: []string{"kind"}, collect: func(s *stats.Snapshot, to sink) {
		for kind := range stats.Kinds {
			collect(s, kind, to)
		}
	}}
}

func byCause(name, help string, collect func(r *stats.Recovery, cause string, to sink)) family {
	return family{name: name, help: help, labels: []string{"cause"}, collect: func(s *stats.Snapshot, to sink) {
		for cause := range stats.Causes {
			collect(&s.Recoveries[cause], cause.String(), to)
		}
	}}
}
