package api_test

import (
	"log/slog"
	"testing"
	"testing/synctest"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
)

func TestJoinMayHaveSpacesAndCommas(t *testing.T) {
	addr, nobody := testport.Addr(t), testport.Addr(t)
	startNode(t, raymond.Config{Name: "a", Cluster: raymond.Cluster{Lease: lease / 3, Members: []raymond.Member{{Name: "a", Addr: addr}}}})
	for _, join := range [][]string{{nobody, " " + addr, ""}, {nobody + ", " + addr + ",\n"}} {
		startNode(t, raymond.Config{Join: join}).awaitReady()
	}
}

func TestStartNamesTheMistakeInJoin(t *testing.T) {
	for entry, phrase := range map[string]string{
		"":                  "is empty",
		"dns+localhost:1":   `remove "dns+"`,
		"tcp://localhost:1": `remove "tcp://"`,
		"localhost":         "no port",
		"::1:7946":          "needs brackets",
		"localhost:65536":   "from 1 to 65535",
	} {
		_, err := raymond.Start(raymond.Config{Join: []string{entry}, Insecure: true})
		wantRefusal(t, err, phrase)
	}
}

func TestACustomTransportGetsJoinAsItIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const name = " tcp://a, b"
		c := newCluster(t, raymond.Cluster{Members: []raymond.Member{{Name: name}}}).startAll()
		c.join("g", name).enter("x")
	})
}

func TestAGuestLogsTheNameOfItsCluster(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		var log logBook
		g := startNode(t, raymond.Config{Name: "g", Join: []string{"a"}, Transport: c.Transport("g"), Logger: log.logger(slog.LevelDebug)})
		g.enter("x")
		synctest.Wait()
		wantText(t, log.String(), "msg=entered cluster=test member=g lock=x")

		families, err := g.registry.Gather()
		must(t, err)
		labels := families[0].GetMetric()[0].GetLabel()
		wantEqual(t, "the number of labels of "+families[0].GetName(), len(labels), 1)
		wantEqual(t, "the label", labels[0].GetName(), "member")
	})
}
