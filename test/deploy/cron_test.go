//go:build system

package deploy

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/raymond/raymond/internal/testport"
)

// cronScript returns a crontab of one job as the script that cron would run.
func cronScript(crontab string) (script string) {
	for line := range strings.Lines(crontab) {
		switch fields := strings.Fields(line); {
		case len(fields) == 0 || strings.HasPrefix(line, "#"):
		case strings.Contains(fields[0], "="):
			script += "export " + line
		default:
			script += strings.Join(fields[5:], " ") + "\n"
		}
	}
	return script
}

func TestTheCronJobRunsOnceOrFailsLoudly(t *testing.T) {
	const hosts = 3
	dir, addrs := install(t), testport.Addrs(t, 2*hosts)
	cluster := write(t, dir, "cluster.yaml", clusterOf(addrs[:hosts]...))
	runs := write(t, dir, "runs", "")
	if err := os.Chmod(write(t, dir, "backup.sh", "echo ran >> "+runs), 0o700); err != nil {
		t.Fatal(err)
	}

	var scripts []string
	var kills []func()
	for i, web := range addrs[hosts:] {
		name := fmt.Sprint("m", i)
		socket := filepath.Join(dir, name+".sock")
		kills = append(kills, serve(t, filepath.Join(dir, "raymond"), "agent", "--cluster", cluster, "--name", name, "--socket", socket, "--http", web))
		scripts = append(scripts, strings.NewReplacer("/usr/local/bin", dir, "/run/raymond/agent.sock", socket).Replace(cronScript(sample(t, "crontab"))))
	}
	for _, web := range addrs[hosts:] {
		awaitOK(t, "http://"+web+"/ready")
	}

	// The second round stands for hosts whose clocks are late.
	for range 2 {
		var round sync.WaitGroup
		for host, script := range scripts {
			round.Go(func() {
				if output, status := run(t, "sh", "-c", script); status != 0 || output != "" {
					t.Errorf("host %d exited %d: %s", host, status, output)
				}
			})
		}
		round.Wait()
	}

	kills[0]()
	kills[1]()
	await(t, "the survivor to lose its lease", func() bool {
		output, _ := run(t, filepath.Join(dir, "raymond"), "status", "--socket", filepath.Join(dir, "m2.sock"))
		return strings.Contains(output, "not ready")
	})
	for host, cause := range []string{"no agent", "no agent", "majority"} {
		if output, status := run(t, "sh", "-c", scripts[host]); status != 69 || !strings.Contains(output, cause) {
			t.Errorf("in an outage, host %d exited %d: %s", host, status, output)
		}
	}
	if got := read(t, runs); got != "ran\n" {
		t.Errorf("the job ran %d times", strings.Count(got, "\n"))
	}
}

func TestTheManualQuotesTheCronJob(t *testing.T) {
	manual := read(t, "../../docs/recipes.md")
	for line := range strings.Lines(sample(t, "crontab")) {
		if !strings.HasPrefix(line, "#") && !strings.Contains(manual, line) {
			t.Errorf("docs/recipes.md lacks %q", line)
		}
	}
}
