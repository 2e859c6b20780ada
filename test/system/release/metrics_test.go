package release

import (
	"bufio"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
)

func TestReleasedMetrics(t *testing.T) { must(t, checkMetrics(t, Today(t))) }

func TestReleasedMetricsGuardCanFail(t *testing.T) {
	const file = "metrics/families.go"
	broken := Released(t).
		Replace(t, file, `"locks_held"`, `"held_locks"`).
		Replace(t, file, `[]string{"type"}`, `[]string{"kind"}`).
		Replace(t, file, `to.counter(r.Completed, cause)`, `to.counter(r.Completed, "by "+cause)`).
		Replace(t, file, `to.counter(r.Messages, cause)`, `to.histogram(&r.Duration, cause)`)
	requireComplaint(t, checkMetrics(t, broken),
		"gauge raymond_locks_held{", `type="request"`, "counter raymond_recoveries_total{", "counter raymond_recovery_messages_total{")
}

// checkMetrics requires the candidate's agent to serve each series that the
// release's does, with its type, labels and label values. It may add labels.
func checkMetrics(t *testing.T, candidate Source) error {
	released, served := scrapeAgent(t, Released(t)), scrapeAgent(t, candidate)
	var errs []error
	for _, old := range released {
		if !slices.ContainsFunc(served, old.continuesAs) {
			errs = append(errs, fmt.Errorf("a released series is gone: %s %s{%s}", old.kind, old.name, strings.Join(old.labels, ",")))
		}
	}
	return errors.Join(errs...)
}

// A series is one line of a scrape, so each bucket of a histogram is one.
type series struct {
	kind, name string
	labels     []string // such as type="request"
}

func (s series) continuesAs(other series) bool {
	return s.kind == other.kind && s.name == other.name &&
		!slices.ContainsFunc(s.labels, func(label string) bool { return !slices.Contains(other.labels, label) })
}

var (
	seriesName  = regexp.MustCompile(`^\w+`)
	seriesLabel = regexp.MustCompile(`\w+="(\\.|[^"\\])*"`)
)

func scrapeAgent(t *testing.T, source Source) []series {
	response, err := http.Get("http://" + startAgent(t, source.Command(t)) + "/metrics")
	must(t, err)
	defer response.Body.Close()

	var all []series
	var kind string
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() {
		line := lines.Text()
		if strings.HasPrefix(line, "# TYPE ") {
			kind = line[strings.LastIndex(line, " ")+1:]
		} else if name := seriesName.FindString(line); name != "" {
			all = append(all, series{kind: kind, name: name, labels: seriesLabel.FindAllString(line, -1)})
		}
	}
	must(t, lines.Err())
	if !slices.ContainsFunc(all, func(s series) bool { return strings.HasPrefix(s.name, "raymond_") }) {
		t.Fatalf("the agent answered %s, with none of its own series", response.Status)
	}
	return all
}

// startAgent starts a cluster of one, and returns its HTTP address once that answers.
func startAgent(t *testing.T, command string) string {
	web, dir := testport.Addr(t), t.TempDir()
	definition := "name: demo\nmembers: [{name: a, addr: '" + testport.Addr(t) + "'}]\n"
	must(t, os.WriteFile(filepath.Join(dir, "cluster.yaml"), []byte(definition), 0o600))
	log, err := os.Create(filepath.Join(dir, "log"))
	must(t, err)
	defer log.Close()

	cmd := exec.Command(command, "agent", "--cluster", "cluster.yaml", "--name", "a", "--socket", "a.sock", "--http", web)
	cmd.Dir, cmd.Stderr, cmd.SysProcAttr = dir, log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // fails only if it has ended
		_ = cmd.Wait()         // reports the signal
	})

	client := http.Client{Timeout: time.Minute}
	for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		response, err := client.Get("http://" + web + "/ready")
		if err == nil {
			must(t, response.Body.Close())
			return web
		}
		if time.Since(began) > client.Timeout {
			t.Fatalf("%v; the agent logged:\n%s", err, readFile(t, log.Name()))
		}
	}
}
