package main

func byCause(expr string) string { return sumBy(perCluster+", cause", expr) }

// perRecovery uses totals, not rates: a process often recovers before its first
// scrape, and no rate sees that.
func perRecovery(counter string) []query {
	return []query{{causeLegend, ratio(byCause(series(counter, onMember)), byCause(series("recoveries_total", onMember)))}}
}

var failoverBoard = board{
	uid:         "raymond-failover",
	title:       "Raymond: failover",
	description: "Whether members can serve locks, what has failed and what recovering from it cost.",
	rows: [][]panel{
		{
			{
				title:       "Members ready",
				description: "Members that were scraped and can serve locks.",
				unit:        "short",
				number:      true,
				queries:     []query{{clusterLegend, sumBy(perCluster, series("ready", onMember))}},
			},
			{
				title:       "Members down",
				description: "Members that a majority of voters sees without a lease.",
				unit:        "short",
				number:      true,
				alarming:    true,
				queries:     []query{{clusterLegend, maxBy(perCluster, series("members_down", onMember))}},
			},
			{
				title:       "Seats stood in for",
				description: "Seats that another process occupies because their member is away.",
				unit:        "short",
				number:      true,
				alarming:    true,
				queries:     []query{{clusterLegend, sumBy(perCluster, series("stand_ins", onMember))}},
			},
			{
				title:       "Conflicts",
				description: "The most that any member sees of peers with another cluster definition or too old a release, and names that run twice.",
				unit:        "short",
				number:      true,
				alarming:    true,
				queries:     []query{{clusterLegend, maxBy(perCluster, series("conflicts", onMember))}},
			},
		},
		{
			{
				title:       "Stalled calls",
				description: "Calls that have waited two failover times for a lock that nobody is known to hold. Status says why.",
				unit:        "short",
				queries:     byMember(series("stalled_calls", onMember)),
			},
			{
				title:       "Failed state writes",
				description: "Writes of the state file that failed in each interval.",
				unit:        "short",
				queries:     byMember(increase(series("state_write_failures_total", onMember))),
			},
			{
				title:       "State write pending",
				description: "How long the state file has been waiting for a write to succeed. It climbs on a full or hung disk.",
				unit:        "s",
				queries:     byMember(series("state_write_pending_seconds", onMember)),
			},
		},
		{
			{
				title:       "Voters in reach",
				description: "Voters that answer a member and vote. Below a majority, it serves nothing. Empty with NoFailover.",
				unit:        "short",
				queries: []query{
					{memberLegend, sumBy(perMember,
						series("voters_in_reach", onMember)+" and "+series("voters", onMember)+" > 0")},
					{clusterLegend + " majority", "floor(" + maxBy(perCluster, series("voters", inCluster)+" > 0") + " / 2) + 1"},
				},
			},
			{
				title:       "Links",
				description: "Tree edges at the seats of the selected members. Each edge counts at both of its ends.",
				unit:        "short",
				queries: []query{
					{clusterLegend + " up", sumBy(perCluster, series("links_up", onMember))},
					{memberLegend + " down", sumBy(perMember, series("links", onMember)+" - "+series("links_up", onMember))},
				},
			},
			{
				title:       "Stand-ins",
				description: "Other members' seats that each process occupies.",
				unit:        "short",
				queries:     byMember(series("stand_ins", onMember)),
			},
		},
		{
			{
				title:       "Generation",
				description: "The generation of the cluster definition in force on each member. A line that stays below the others has missed a change.",
				unit:        "none",
				queries:     []query{{memberLegend, maxBy(perMember, series("generation", onMember))}},
			},
			{
				title:       "Change under way",
				description: "1 while a member waits for a higher generation to come into force. Its Status says for what.",
				unit:        "short",
				queries:     byMember(series("changing", onMember)),
			},
			{
				title:       "Guests",
				description: "Processes that lock without being listed: the most that any selected member knows of.",
				unit:        "short",
				queries:     []query{{clusterLegend, maxBy(perCluster, series("guests", onMember))}},
			},
		},
		{
			{
				title:       "Recoveries",
				description: "Seats recovered in each interval. One that ends before its process is first scraped is missing.",
				unit:        "short",
				queries:     []query{{causeLegend, byCause(increase(series("recoveries_total", onMember)))}},
			},
			{
				title:       "Messages per recovery",
				description: "RESTART and ADVISE messages: two for each neighbour. The mean since the running processes started.",
				unit:        "short",
				queries:     perRecovery("recovery_messages_total"),
			},
			{
				title:       "Recovery duration",
				description: "From taking a seat to serving from it. The mean since the running processes started.",
				unit:        "s",
				queries:     perRecovery("recovery_duration_seconds_sum"),
			},
		},
		{
			{
				title:       "Holds lost",
				description: "Holds lost in each interval by processes that lived to report it.",
				unit:        "short",
				queries:     byMember(increase(series("locks_lost_total", onMember))),
			},
			{
				title: "Holds evicted",
				description: "Holds evicted in each interval, on request or at their MaxHold, as their own nodes count them. " +
					"The root counts those of guests that Evict has ended, so a guest that is scraped shows in two lines.",
				unit: "short",
				queries: []query{
					{causeLegend, sumBy(perCluster+", cause", increase(series("holds_evicted_total", onMember)))},
					{clusterLegend + " guests", sumBy(perCluster, increase(series("guest_evictions_total", inCluster)))},
				},
			},
			{
				title:       "Frames refused",
				description: "Frames received and refused in each interval.",
				unit:        "short",
				queries:     byMember(increase(series("frames_refused_total", onMember))),
			},
		},
	},
}
