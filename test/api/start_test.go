package api_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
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

// A goroutine that waited on a socket would keep the bubble's clock from moving.
func TestOneMemberWithNoAddressLocksAtOnce(t *testing.T) {
	for name, adjust := range map[string]func(*raymond.Config){
		"plain":    func(*raymond.Config) {},
		"voter":    func(c *raymond.Config) { c.Cluster = define("a*") },
		"Secrets":  func(c *raymond.Config) { c.Secrets = [][]byte{make([]byte, 16)} },
		"StateDir": func(c *raymond.Config) { c.StateDir = t.TempDir() },
	} {
		bubble(t, name, func(t *testing.T) {
			config, began := raymond.Config{Name: "a", Cluster: define("a")}, time.Now()
			adjust(&config)
			a := startNode(t, config)
			a.awaitReady()
			first, m := a.enter("x"), a.hold("x")
			wantRising(t, first, m.Fence())
			wantAtMost(t, "locking", time.Since(began), 0)
			wantRefusal(t, a.refused("x", forever), "another goroutine")
			wantHeld(t, m)
			wantEqual(t, "problems", a.problems(), "")
			wantEqual(t, "the log", a.log.String(), "")
		})
	}
}

func TestOneMemberThatListensNeedsAnAddress(t *testing.T) {
	_, err := raymond.Start(raymond.Config{Name: "a", Cluster: define("a"), Listen: "127.0.0.1:0"})
	wantRefusal(t, err, `member "a"`, "no address")
}

func TestABadNameIsErrBadName(t *testing.T) {
	a := startNode(t, raymond.Config{Name: "a", Cluster: define("a")})
	for _, name := range []string{"", strings.Repeat("n", 513)} {
		m := a.NewMutex(name)
		_, tried := m.TryLock(t.Context())
		_, asked := m.Holder(t.Context())
		done := m.Do(t.Context(), func(context.Context, uint64) error { return nil })
		for _, err := range []error{m.Lock(t.Context()), tried, asked, done} {
			wantError(t, err, raymond.ErrBadName)
		}
	}
}
