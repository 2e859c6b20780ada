//go:build system

package deploy

import (
	"net"
	"strings"
	"testing"

	"github.com/raymond/raymond/internal/testport"
)

// settings returns a unit's values by "Section.Key".
func settings(unit string) map[string]string {
	values, section := map[string]string{}, ""
	for line := range strings.Lines(strings.ReplaceAll(unit, "\\\n", " ")) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			section = strings.Trim(line, "[]")
		} else if key, value, ok := strings.Cut(line, "="); ok {
			values[section+"."+key] = value
		}
	}
	return values
}

// localCommand returns one of the unit's commands with dir in place of the system's
// directories, and writes the files for a cluster of one there.
func localCommand(t *testing.T, dir string, addrs []string, key string) []string {
	write(t, dir, "cluster.yaml", clusterOf(addrs[0]))
	write(t, dir, "secrets", "the secret of the unit's test\n")
	unit := settings(sample(t, "raymond.service"))
	return strings.Fields(strings.NewReplacer(
		"/usr/local/bin", dir, "/etc/raymond", dir, "${CREDENTIALS_DIRECTORY}", dir, "%l", "m0", "127.0.0.1:9946", addrs[1],
		"/run/"+unit["Service.RuntimeDirectory"], dir, "/var/lib/"+unit["Service.StateDirectory"], dir,
	).Replace(unit["Service."+key]))
}

func TestSystemdAcceptsTheUnit(t *testing.T) {
	dir := install(t)
	unit := strings.ReplaceAll(sample(t, "raymond.service"), "/usr/local/bin", dir)
	// It exits 0 after most complaints.
	complaints := func(unit string) string {
		output, _ := run(t, "systemd-analyze", "verify", "--recursive-errors=no", write(t, dir, "raymond.service", unit))
		return output
	}
	if said := complaints(unit); said != "" {
		t.Error(said)
	}
	if said := complaints(strings.Replace(unit, "RestartSec", "RestartSecs", 1)); !strings.Contains(said, "RestartSecs") {
		t.Errorf("a misspelt key passed: %q", said)
	}
}

// An agent that cannot bind exits within milliseconds. By default systemd would
// try five times, a tenth of a second apart, and then never again.
func TestTheUnitOutlastsAFailingBind(t *testing.T) {
	unit := settings(sample(t, "raymond.service"))
	for key, want := range map[string]string{"Unit.StartLimitIntervalSec": "0", "Service.Restart": "always", "Service.RestartSec": "1"} {
		if unit[key] != want {
			t.Errorf("%s is %q, want %q", key, unit[key], want)
		}
	}

	dir, addrs := install(t), testport.Addrs(t, 2)
	command := localCommand(t, dir, addrs, "ExecStart")

	squatter, err := net.Listen("tcp", addrs[0])
	if err != nil {
		t.Fatal(err)
	}
	if output, status := run(t, command...); status != 1 || !strings.Contains(output, "address already in use") {
		t.Errorf("with its port taken, the agent exited %d: %s", status, output)
	}
	if err := squatter.Close(); err != nil {
		t.Fatal(err)
	}
	serve(t, command...)
	awaitOK(t, "http://"+addrs[1]+"/ready")
}

func TestReloadingTheUnitAppliesItsFile(t *testing.T) {
	dir, addrs := install(t), testport.Addrs(t, 2)
	start, reload := localCommand(t, dir, addrs, "ExecStart"), localCommand(t, dir, addrs, "ExecReload")
	serve(t, start...)
	awaitOK(t, "http://"+addrs[1]+"/ready")

	write(t, dir, "cluster.yaml", "lease: 4s\n"+clusterOf(addrs[0]))
	if output, status := run(t, reload...); status != 1 || !strings.Contains(output, "higher generation") {
		t.Errorf("without a new generation, the reload exited %d: %s", status, output)
	}
	write(t, dir, "cluster.yaml", "generation: 1\nlease: 4s\n"+clusterOf(addrs[0]))
	if output, status := run(t, reload...); status != 0 || !strings.Contains(output, "generation 1 is in force") {
		t.Errorf("the reload exited %d: %s", status, output)
	}
}
