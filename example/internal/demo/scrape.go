package demo

import (
	"context"
	"fmt"
	"strconv"
	"strings"
)

// series maps a metric's name, with its labels as they are printed, to its value.
type series map[string]float64

// scrape returns the numbers of the whole cluster. A process that has died
// counts with what it showed last.
func (c *cluster) scrape(ctx context.Context) (series, error) {
	for _, m := range c.running() {
		text, err := m.get(ctx, "/metrics")
		if err != nil {
			return nil, err
		}
		if c.scraped[m.process.Process.Pid], err = parseSeries(text); err != nil {
			return nil, err
		}
	}
	totals := series{}
	for _, one := range c.scraped {
		for key, value := range one {
			totals[key] += value
		}
	}
	return totals, nil
}

func parseSeries(text string) (series, error) {
	s := series{}
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		key, number, _ := strings.Cut(strings.TrimSpace(line), " ")
		value, err := strconv.ParseFloat(number, 64)
		if err != nil {
			return nil, fmt.Errorf("metrics line %q: %w", line, err)
		}
		s[key] = value
	}
	return s, nil
}

func (s series) minus(earlier series) series {
	change := series{}
	for key, value := range s {
		change[key] = value - earlier[key]
	}
	return change
}

// sum adds up the series of one metric whose labels contain the given text.
func (s series) sum(metric, label string) (total float64) {
	for key, value := range s {
		if name, labels, _ := strings.Cut(key, "{"); name == metric && strings.Contains(labels, label) {
			total += value
		}
	}
	return total
}

func (s series) messagesPerEntry() string {
	const sent = "raymond_messages_sent_total"
	requests, privileges := s.sum(sent, `type="request"`), s.sum(sent, `type="privilege"`)
	entries := s.sum("raymond_cs_entries_total", "")
	return fmt.Sprintf("%.2f messages per entry: %.0f REQUEST and %.0f PRIVILEGE for %.0f entries",
		(requests+privileges)/entries, requests, privileges, entries)
}

func (s series) recoveryCosts() []string {
	var lines []string
	for _, cause := range []string{"start", "stand_in", "lease_lost"} {
		label := fmt.Sprintf("cause=%q", cause)
		if count := s.sum("raymond_recoveries_total", label); count > 0 {
			lines = append(lines, fmt.Sprintf("recovery cost (%s): %.0f × %.1f messages in %.1f ms", cause, count,
				s.sum("raymond_recovery_messages_total", label)/count,
				s.sum("raymond_recovery_duration_seconds_sum", label)/count*1000))
		}
	}
	return lines
}
