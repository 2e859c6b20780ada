package growth

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/stat"
)

const (
	gossipSettles = 5 * time.Second
	contendFor    = 2 * time.Second
)

// Members is the cost of a cluster of Count processes. Summaries are over its
// members, and rates are per second at rest.
type Members struct {
	Count       int     `json:"count"`
	IdleSeconds float64 `json:"idle_seconds"`

	CPUPercent    stat.Summary `json:"cpu_percent"` // of one core
	Messages      stat.Summary `json:"messages_per_second"`
	Writes        stat.Summary `json:"writes_per_second"`
	WrittenBytes  stat.Summary `json:"written_bytes_per_second"`
	ResidentBytes stat.Summary `json:"resident_bytes"`

	// The loopback interface also sees gossip, headers and TCP's acknowledgements,
	// but not who sent them: these are the machine's rates divided by Count.
	WireBytes   float64 `json:"wire_bytes_per_second"`
	WirePackets float64 `json:"wire_packets_per_second"`

	// Then all contend for one name.
	Changes float64 `json:"changes_of_holder_per_second"`
	Jain    float64 `json:"jain"`
}

func (o Options) measureMembers(ctx context.Context) (finding, error) {
	m := &Members{Count: o.Members, IdleSeconds: o.Idle.Seconds()}
	return m, o.onCluster(ctx, m.Count, locks.Config{}, m.measure)
}

func (m *Members) measure(ctx context.Context, g *contender.Group) error {
	if err := proc.Sleep(ctx, gossipSettles); err != nil {
		return err
	}
	if err := m.measureIdle(ctx, g.Processes); err != nil {
		return err
	}
	load := contender.Load{Processes: m.Count, Goroutines: 1, Warmup: 250 * time.Millisecond}
	outcome, err := g.Run(ctx, load, contender.For(contendFor))
	if err != nil {
		return err
	}
	if slices.Contains(outcome.Entries, 0) {
		return errors.New("a member never got the lock while all contended")
	}
	m.Changes, m.Jain = float64(outcome.Changes)/outcome.Elapsed.Seconds(), stat.Jain(outcome.Entries)
	return nil
}

func (m *Members) measureIdle(ctx context.Context, members []*contender.Process) error {
	before, err := takeReading(ctx, members)
	if err != nil {
		return err
	}
	if err := proc.Sleep(ctx, time.Duration(m.IdleSeconds*float64(time.Second))); err != nil {
		return err
	}
	after, err := takeReading(ctx, members)
	if err != nil {
		return err
	}
	seconds := after.at.Sub(before.at).Seconds()
	rate := func(counter func(r reading, member int) float64) stat.Summary {
		rates := make([]float64, m.Count)
		for i := range rates {
			rates[i] = (counter(after, i) - counter(before, i)) / seconds
		}
		return stat.Summarize(rates)
	}
	m.CPUPercent = rate(func(r reading, i int) float64 { return 100 * r.usage[i].CPU.Seconds() })
	m.Messages = rate(func(r reading, i int) float64 { return float64(r.metrics[i].Messages) })
	m.Writes = rate(func(r reading, i int) float64 { return float64(r.usage[i].Writes) })
	m.WrittenBytes = rate(func(r reading, i int) float64 { return float64(r.usage[i].WrittenBytes) })
	m.ResidentBytes = stat.SummarizeBy(after.usage, func(u contender.Usage) float64 { return float64(u.Resident) })
	m.WireBytes = float64(after.wireBytes-before.wireBytes) / seconds / float64(m.Count)
	m.WirePackets = float64(after.wirePackets-before.wirePackets) / seconds / float64(m.Count)
	return nil
}

// A reading is every counter at about one moment. The difference of two
// includes one scrape of each member, as under a real Prometheus.
type reading struct {
	at                     time.Time
	usage                  []contender.Usage
	metrics                []locks.Metrics
	wireBytes, wirePackets int64
}

func takeReading(ctx context.Context, members []*contender.Process) (r reading, err error) {
	r.at = time.Now()
	if r.wireBytes, r.wirePackets, err = proc.Loopback(); err != nil {
		return r, err
	}
	if r.usage, err = askAll(ctx, members, (*contender.Process).Usage); err != nil {
		return r, err
	}
	r.metrics, err = askAll(ctx, members, (*contender.Process).Metrics)
	return r, err
}
