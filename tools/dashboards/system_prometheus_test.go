//go:build system && linux

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strconv"
	"testing"
	"time"
)

const scrapeInterval = 250 * time.Millisecond

const prometheusConfig = `
global: {scrape_interval: %[1]s, evaluation_interval: %[1]s}
rule_files: [%[2]q]
scrape_configs:
  - job_name: raymond
    static_configs:
`

// A server is the address of a running Prometheus.
type server string

func startPrometheus(t *testing.T, addr string, members map[string]member) server {
	t.Helper()
	rules, err := filepath.Abs("../../metrics/alerts.yml")
	if err != nil {
		t.Fatal(err)
	}
	config := fmt.Sprintf(prometheusConfig, scrapeInterval, rules)
	for _, m := range members {
		config += fmt.Sprintf("      - targets: [%q]\n", m.http)
	}
	start(t, "prometheus", "--config.file", writeFile(t, "prometheus.yml", config),
		"--storage.tsdb.path", t.TempDir(), "--web.listen-address", addr, "--log.level", "warn")
	return server(addr)
}

type sample struct {
	labels map[string]string
	value  float64
}

func (s server) query(expr string, at time.Time) ([]sample, error) {
	form := url.Values{"query": {expr}, "time": {at.Format(time.RFC3339Nano)}}
	body, err := call(http.MethodGet, "http://"+string(s)+"/api/v1/query?"+form.Encode())
	if err != nil {
		return nil, err
	}
	var response struct {
		Data struct {
			Result []struct {
				Metric map[string]string
				Value  [2]json.RawMessage // the time, and a number in quotes
			}
		}
	}
	if err := json.Unmarshal(body, &response); err != nil {
		return nil, err
	}
	var samples []sample
	for _, result := range response.Data.Result {
		text, err := strconv.Unquote(string(result.Value[1]))
		if err != nil {
			return nil, err
		}
		value, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return nil, err
		}
		samples = append(samples, sample{result.Metric, value})
	}
	return samples, nil
}

// await returns the first samples that expr yields.
func (s server) await(t *testing.T, expr string) []sample {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(scrapeInterval / 5) {
		samples, err := s.query(expr, time.Now())
		if len(samples) > 0 {
			return samples
		}
		if time.Now().After(deadline) {
			t.Fatalf("no data from %s (error: %v)", expr, err)
		}
	}
}
