// Package metrics turns a node's numbers into Prometheus series. Its directory
// also holds the Grafana dashboards and the alert rules that read them.
//
// Programs do not need to import it: they set Metrics in the node's Config.
package metrics

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/raymond/raymond/internal/stats"
)

// NewCollector returns the collector of all of one node's series. Programs set
// Config.Metrics rather than call it; the node then registers its collector on
// Start and unregisters it on Close.
//
// Every series has the labels cluster and member, so nodes can share a
// registry. A cluster with no name has no label, because an empty one would erase
// the scrape target's under honor_labels.
//
// Bytes in those names that are not UTF-8 become U+FFFD. Each scrape calls read
// once, and scrapes may be concurrent.
func NewCollector(cluster, member string, read func() stats.Snapshot) prometheus.Collector {
	node := prometheus.Labels{"member": strings.ToValidUTF8(member, "\uFFFD")}
	if cluster != "" {
		node["cluster"] = strings.ToValidUTF8(cluster, "\uFFFD")
	}
	c := &collector{read: read, descs: make([]*prometheus.Desc, len(families))}
	for i, f := range families {
		c.descs[i] = prometheus.NewDesc("raymond_"+f.name, f.help, f.labels, node)
	}
	return c
}

type collector struct {
	read  func() stats.Snapshot
	descs []*prometheus.Desc // one for each of families
}

func (c *collector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range c.descs {
		out <- desc
	}
}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	snapshot := c.read()
	for i, f := range families {
		f.collect(&snapshot, sink{c.descs[i], out})
	}
}

// A sink takes the series of one family. The Must constructors cannot panic
// here: label values are constants, or were made valid by NewCollector.
type sink struct {
	desc *prometheus.Desc
	out  chan<- prometheus.Metric
}

func (s sink) counter(n uint64, labels ...string) {
	s.out <- prometheus.MustNewConstMetric(s.desc, prometheus.CounterValue, float64(n), labels...)
}

func (s sink) gauge(value float64, labels ...string) {
	s.out <- prometheus.MustNewConstMetric(s.desc, prometheus.GaugeValue, value, labels...)
}

func (s sink) histogram(h *stats.Histogram, labels ...string) {
	buckets := make(map[float64]uint64, stats.Buckets)
	var count uint64
	for bucket := range stats.Buckets {
		count += h.Counts[bucket]
		// Duration.Seconds rounds twice, which would show in the label "le".
		buckets[float64(stats.Bound(bucket))/1e9] = count
	}
	count += h.Counts[stats.Buckets]
	s.out <- prometheus.MustNewConstHistogram(s.desc, count, h.Seconds, buckets, labels...)
}
