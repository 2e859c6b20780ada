package main

// A member's messages serve other members' entries, so a count per entry means
// something only for a whole cluster.
func perEntry(counter string) string {
	return ratio(sumBy(perCluster, rate(counter)), sumBy(perCluster, rate(series("cs_entries_total", inCluster))))
}

func byKind(expression string) []query {
	return []query{{clusterLegend + " {{kind}}", sumBy(perCluster+", kind", expression)}}
}

var messagesPerEntry = panel{
	title: "Messages per entry",
	description: "REQUEST and PRIVILEGE messages for each critical section entered, as Raymond's paper counts them. " +
		"It covers the whole cluster, whichever members are selected.",
	unit:    "short",
	queries: []query{{clusterLegend, perEntry(series("messages_sent_total", inCluster, `type=~"request|privilege"`))}},
}

var locksBoard = board{
	uid:         "raymond-locks",
	title:       "Raymond: locks",
	description: "How much the locks are used, how long callers wait and what that costs in messages.",
	rows: [][]panel{
		{
			messagesPerEntry,
			{
				title: "Frames per entry",
				description: "Frames with session messages for each critical section entered, in the whole cluster. " +
					"Messages that share a frame bring it below messages per entry.",
				unit:    "short",
				queries: []query{{clusterLegend, perEntry(series("data_frames_sent_total", inCluster))}},
			},
			{
				title:       "Entries",
				description: "Critical sections entered each second.",
				unit:        "ops",
				queries:     byMember(rate(series("cs_entries_total", onMember))),
			},
		},
		{
			{
				title:       "Wait for a lock",
				description: "Of the calls that entered. Buckets are a factor of four wide, so quantiles are rough.",
				unit:        "s",
				queries: []query{
					{clusterLegend + " median", quantile(0.5, perCluster, "lock_wait_seconds")},
					{clusterLegend + " 99th percentile", quantile(0.99, perCluster, "lock_wait_seconds")},
				},
			},
			{
				title:       "Mean wait by member",
				description: "Of the calls that entered. A member far from the others in the tree waits longer.",
				unit:        "s",
				queries: []query{{memberLegend, ratio(
					sumBy(perMember, rate(series("lock_wait_seconds_sum", onMember))),
					sumBy(perMember, rate(series("lock_wait_seconds_count", onMember))),
				)}},
			},
			{
				title:       "Waiters",
				description: "Calls that are waiting for a lock.",
				unit:        "short",
				queries:     byMember(series("waiters", onMember)),
			},
		},
		{
			{
				title:       "Abandoned waits",
				description: "Calls that gave up in each interval, because their context ended before they entered.",
				unit:        "short",
				queries:     byMember(increase(series("lock_abandoned_wait_seconds_count", onMember))),
			},
			{
				title:       "Oldest hold",
				description: "The age of each member's oldest hold. A line that keeps climbing is a leader, or a holder that hangs.",
				unit:        "s",
				queries:     []query{{memberLegend, maxBy(perMember, series("oldest_hold_age_seconds", onMember))}},
			},
			{
				title:       "Oldest hold in the cluster",
				description: "The age of the oldest hold of any member or guest, whichever members are selected.",
				unit:        "s",
				queries:     []query{{clusterLegend, maxBy(perCluster, series("cluster_oldest_hold_age_seconds", inCluster))}},
			},
		},
		{
			{
				title:       "Messages by type",
				description: "Messages sent each second. Lease and handshake traffic goes on while nobody locks.",
				unit:        "ops",
				queries: []query{
					{clusterLegend + " {{type}}", sumBy(perCluster+", type", rate(series("messages_sent_total", onMember)))},
				},
			},
			{
				title:       "Messages by member",
				description: "Messages of all types sent each second. Voters and members near the root send the most.",
				unit:        "ops",
				queries:     byMember(rate(series("messages_sent_total", onMember))),
			},
		},
		{
			{
				title:       "Entries by kind",
				description: "Exclusive holds, shared holds, permits and sets of locks taken each second.",
				unit:        "ops",
				queries:     byKind(rate(series("entries_by_kind_total", onMember))),
			},
			{
				title:       "Waiters by kind",
				description: "Calls that are waiting, by the kind of hold that they want.",
				unit:        "short",
				queries:     byKind(series("waiters_by_kind", onMember)),
			},
			{
				title:       "Holds by kind",
				description: "Holds at the moment of the scrape. A set of locks counts once.",
				unit:        "short",
				queries:     byKind(series("holds_by_kind", onMember)),
			},
		},
		{
			{
				title:       "Locks held",
				description: "Locks held at the moment of the scrape.",
				unit:        "short",
				queries:     byMember(series("locks_held", onMember)),
			},
			{
				title:       "Active locks",
				description: "Names that a process keeps state for. Idle names are forgotten.",
				unit:        "short",
				queries:     byMember(series("locks_active", onMember)),
			},
		},
	},
}
