// Package exporter puts a node's series in a registry, and takes them out again.
package exporter

import (
	"errors"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/metrics"
)

// Register exports what read returns until unregister is called.
func Register(registry prometheus.Registerer, cluster, member string, read func() stats.Snapshot) (unregister func(), err error) {
	series := metrics.NewCollector(cluster, member, read)
	if err = registry.Register(series); err == nil {
		return func() { registry.Unregister(series) }, nil
	}
	if _, twice := errors.AsType[prometheus.AlreadyRegisteredError](err); twice {
		return nil, err
	}

	// A registry insists for good on the label names that it first saw for a
	// series, and only named clusters have the label "cluster". A node of the
	// other kind therefore claims its place under the registry's label names, and
	// exports its own unchecked.
	const separator = "\x00"
	claim := describeOnly{metrics.NewCollector(separator, member, nil)}
	if cluster != "" {
		claim = describeOnly{metrics.NewCollector("", cluster+separator+member, nil)}
	}
	if registry.Register(claim) != nil {
		return nil, err
	}
	export := new(unchecked)
	export.series.Store(&series)
	unregister = func() {
		export.series.Store(nil)
		registry.Unregister(claim)
	}
	if err := registry.Register(export); err != nil {
		unregister()
		return nil, err
	}
	return unregister, nil
}

// A describeOnly collector reserves its series in a registry, and exports no value.
type describeOnly struct{ prometheus.Collector }

func (describeOnly) Collect(chan<- prometheus.Metric) {}

// An unchecked collector describes no series, so a registry does not check its label
// names. It cannot be unregistered either: setting series to nil silences it.
type unchecked struct {
	series atomic.Pointer[prometheus.Collector]
}

func (*unchecked) Describe(chan<- *prometheus.Desc) {}

func (u *unchecked) Collect(out chan<- prometheus.Metric) {
	if series := u.series.Load(); series != nil {
		(*series).Collect(out)
	}
}
