package compare

import "time"

// A meter measures from one entry to a later one, so that what is under way at
// its start makes up for what is under way at its end.
type meter struct {
	cluster       cluster
	before, after []uint64

	// By member.
	entries []float64
	delays  []time.Duration
}

func newMeter(c cluster, members int) *meter {
	return &meter{cluster: c, before: c.sent(), entries: make([]float64, members), delays: make([]time.Duration, members)}
}

func (m *meter) note(member int, handOver time.Duration) {
	m.entries[member]++
	m.delays[member] += handOver
}

func (m *meter) stop() { m.after = m.cluster.sent() }

// meanDelays leaves out the members that a sample missed.
func (m *meter) meanDelays() (means []float64) {
	for member, entries := range m.entries {
		if entries > 0 {
			means = append(means, float64(m.delays[member])/float64(m.cluster.unit())/entries)
		}
	}
	return means
}

// figures sums up the measurement. Its fairness is Jain's index of shares.
func (m *meter) figures(formula Formula, shares []float64) Figures {
	var messages, busiest uint64
	for node, before := range m.before {
		sent := m.after[node] - before
		messages += sent
		busiest = max(busiest, sent)
	}
	var entries float64
	var delay time.Duration
	for member := range m.entries {
		entries += m.entries[member]
		delay += m.delays[member]
	}
	return Figures{
		Entries:      int(entries),
		Messages:     float64(messages) / entries,
		Formula:      formula,
		HandOver:     float64(delay) / float64(m.cluster.unit()) / entries,
		BusiestShare: float64(busiest) / float64(max(messages, 1)),
		Fairness:     jainIndex(shares),
	}
}

func jainIndex(shares []float64) float64 {
	var sum, squares float64
	for _, share := range shares {
		sum += share
		squares += share * share
	}
	if squares == 0 {
		return 1
	}
	return min(sum*sum/(float64(len(shares))*squares), 1) // rounding can exceed it
}
