package api_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

func TestStartRefusesABadConfigAndClosesItsTransport(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(file, nil, 0o600))
	members := func(members string) func(*raymond.Config) {
		return func(c *raymond.Config) { c.Cluster = define(members) }
	}
	for name, bad := range map[string]struct {
		spoil func(*raymond.Config)
		want  []string
	}{
		"no members":     {members(""), []string{"no members"}},
		"cycle":          {members("a b:c c:b"), []string{"cycle", `"b"`, `"c"`}},
		"two roots":      {members("a b c:a"), []string{`member "b"`, "two roots"}},
		"unknown parent": {members("a b:z"), []string{`member "b"`, `unknown parent "z"`}},
		"repeated name":  {members("a b b"), []string{`member "b"`, "duplicate name"}},
		"not listed":     {members("b c"), []string{`member "a" is not in the cluster`}},
		"no name":        {func(c *raymond.Config) { c.Name = "" }, []string{`member "" is not in the cluster`}},
		"short lease":    {func(c *raymond.Config) { c.Cluster.Lease = 199 * time.Millisecond }, []string{"199ms", "200ms"}},
		"Listen":         {func(c *raymond.Config) { c.Listen = "127.0.0.1:0" }, []string{"Transport", "Listen"}},
		"Secrets":        {func(c *raymond.Config) { c.Secrets = [][]byte{make([]byte, 16)} }, []string{"Transport", "Secrets"}},
		"Insecure":       {func(c *raymond.Config) { c.Insecure = true }, []string{"Transport", "Insecure"}},
		"StateDir":       {func(c *raymond.Config) { c.StateDir = file }, []string{`member "a"`, "StateDir", file}},
		"Open fails":     {func(c *raymond.Config) { c.Transport.(*brokenTransport).openErr = errors.New("no cable") }, []string{`member "a"`, "no cable"}},
	} {
		t.Run(name, func(t *testing.T) {
			given := &brokenTransport{}
			config := raymond.Config{Name: "a", Cluster: define("a b"), Transport: given}
			bad.spoil(&config)
			n, err := raymond.Start(config)
			wantRefusal(t, err, bad.want...)
			wantEqual(t, "node", n, nil)
			wantEqual(t, "closings of the transport", given.closed, 1)
		})
	}
}

func TestStartKeepsNoReferenceToTheMembers(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		clear(c.def.Members)
		c.nodes["b"].enter("x")
		wantEqual(t, "the second seat", c.nodes["a"].Status().Seats[1].Name, "b")
	})
}
