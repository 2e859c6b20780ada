package main

import (
	"fmt"
	"strings"
)

// A board is a dashboard. The panels of a row share its width equally.
type board struct {
	uid         string
	title       string
	description string
	rows        [][]panel
}

// A panel is a graph over time, or a single number.
type panel struct {
	title       string
	description string
	unit        string // one of Grafana's unit ids
	number      bool
	alarming    bool // a number that turns red above zero
	queries     []query
}

type query struct {
	legend string
	expr   string
}

// The selectors that apply the dashboard's variables.
const (
	inJob     = `job=~"$job"`
	inCluster = inJob + `, cluster=~"$cluster"`
	onMember  = inCluster + `, member=~"$member"`
)

// The labels to aggregate by. The job keeps two clusters of one name apart.
const (
	perCluster = "job, cluster"
	perMember  = perCluster + ", member"
)

// Legends name the cluster because several can be selected at once.
const (
	clusterLegend = "{{job}} {{cluster}}"
	memberLegend  = "{{job}} {{cluster}} {{member}}"
	causeLegend   = "{{job}} {{cluster}} {{cause}}"
)

// series selects a metric, named without its prefix.
func series(name string, selectors ...string) string {
	return fmt.Sprintf("raymond_%s{%s}", name, strings.Join(selectors, ", "))
}

func rate(series string) string     { return "rate(" + series + "[$__rate_interval])" }
func increase(series string) string { return "increase(" + series + "[$__rate_interval])" }

func sumBy(labels, expr string) string { return fmt.Sprintf("sum by (%s) (%s)", labels, expr) }
func maxBy(labels, expr string) string { return fmt.Sprintf("max by (%s) (%s)", labels, expr) }

// ratio has a gap, not NaN or infinity, where the divisor is zero.
func ratio(dividend, divisor string) string { return fmt.Sprintf("%s / (%s > 0)", dividend, divisor) }

// quantile has a gap, not NaN, where nothing was observed.
func quantile(q float64, labels, histogram string) string {
	buckets := sumBy(labels+", le", rate(series(histogram+"_bucket", onMember)))
	return fmt.Sprintf("histogram_quantile(%g, %s) >= 0", q, buckets)
}

// byMember graphs one line for each selected member.
func byMember(expr string) []query {
	return []query{{memberLegend, sumBy(perMember, expr)}}
}
