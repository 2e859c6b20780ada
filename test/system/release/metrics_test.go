package release

import (
	"bufio"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/raymond/raymond/internal/testport"
)

func TestReleasedMetrics(t *testing.T) {
	t.Parallel()
	Each(t, All, func(t *testing.T, r Release) { must(t, checkMetrics(t, r, Today(t))) })
}

func TestReleasedMetricsGuardCanFail(t *testing.T) {
	t.Parallel()
	requireComplaint(t, checkMetrics(t, Second, brokenCommand(t)),
		"member is gone: gauge raymond_locks_held{", "guest is gone: gauge raymond_locks_held{",
		`type="request"`, "counter raymond_recoveries_total{", "counter raymond_recovery_messages_total{")
}

// checkMetrics requires the candidate's agents to serve each series that the
// release's do, with its type, labels and label values. They may add labels.
func checkMetrics(t *testing.T, r Release, candidate Source) error {
	released, served := scrapeAgents(t, r.Source(t), r.IsModern()), scrapeAgents(t, candidate, r.IsModern())
	var errs []error
	for role, all := range released {
		for _, old := range all {
			if !slices.ContainsFunc(served[role], old.continuesAs) {
				errs = append(errs, fmt.Errorf("a series of the released %s is gone: %s %s{%s}", role, old.kind, old.name, strings.Join(old.labels, ",")))
			}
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

// scrapeAgents returns the series of a cluster's only member, and perhaps of a guest.
func scrapeAgents(t *testing.T, source Source, withGuest bool) map[string][]series {
	addr, file := testport.Addr(t), filepath.Join(t.TempDir(), "cluster.yaml")
	must(t, os.WriteFile(file, []byte("name: demo\nlease: 1s\nmembers: [{name: a, addr: '"+addr+"'}]\n"), 0o600))
	byRole := map[string][]series{"member": scrape(t, startAgent(t, source, "--cluster", file, "--name", "a"))}
	if withGuest {
		byRole["guest"] = scrape(t, startAgent(t, source, "--join", addr, "--name", "g"))
	}
	return byRole
}

func scrape(t *testing.T, web string) []series {
	response, err := http.Get("http://" + web + "/metrics")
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
