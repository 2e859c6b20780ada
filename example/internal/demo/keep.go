package demo

import (
	"context"
	"fmt"
	"time"
)

const scrapeConfig = `
scrape_configs:
  - job_name: raymond
    scrape_interval: 5s
    static_configs:
      - targets:
`

// keep writes slowly until ctx ends.
func (d *demo) keep(ctx context.Context) error {
	defer d.writes.startLoad(ctx, d.members, 500*time.Millisecond, briefWork)()
	if err := d.awaitWrites(ctx); err != nil {
		return err
	}
	d.step("Writing under light load. Save this as prometheus.yml:")
	fmt.Print(scrapeConfig)
	for _, m := range d.members {
		fmt.Printf("          - %s # %s, process %d\n", m.httpAddr, m.name, m.process.Process.Pid)
	}
	fmt.Println()
	note("Grafana's dashboards and provisioning files are under metrics/ in the repository.")
	note("Kill one or two of the processes to watch a failover. Ctrl-C stops the demo.")
	<-ctx.Done()
	return nil
}
