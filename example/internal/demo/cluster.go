package demo

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/testport"
)

// lease is the library's default, written out so that the demo can quote it.
const lease = 3 * time.Second

// A cluster is the five members and the temporary directory they share.
type cluster struct {
	dir     string
	noLock  bool
	members []*member
	scraped map[int]series // the latest numbers of every process so far, by its id
}

func newCluster(noLock bool) (*cluster, error) {
	tree := []struct{ name, parent string }{{"a", ""}, {"b", "a"}, {"c", "a"}, {"d", "b"}, {"e", "b"}}
	addrs, _, err := testport.Reserve(2 * len(tree)) // until the demo exits
	if err != nil {
		return nil, err
	}
	c := &cluster{noLock: noLock, scraped: map[int]series{}}
	file := fmt.Appendf(nil, "name: example\nlease: %v\nmembers:\n", lease)
	for i, seat := range tree {
		c.members = append(c.members, &member{name: seat.name, httpAddr: addrs[2*i], peerAddr: addrs[2*i+1]})
		file = fmt.Appendf(file, "  - {name: %s, addr: %q, parent: %q}\n", seat.name, addrs[2*i+1], seat.parent)
	}
	if c.dir, err = os.MkdirTemp("", dirPrefix); err != nil {
		return nil, err
	}
	if err := os.WriteFile(c.clusterPath(), file, 0o600); err != nil {
		_ = c.remove() // the first error is the one to report
		return nil, err
	}
	return c, nil
}

func (c *cluster) clusterPath() string { return filepath.Join(c.dir, "cluster.yaml") }
func (c *cluster) ledgerPath() string  { return filepath.Join(c.dir, "ledger.jsonl") }

func (c *cluster) member(name string) *member {
	return c.members[slices.IndexFunc(c.members, func(m *member) bool { return m.name == name })]
}

func (c *cluster) running() []*member {
	return slices.DeleteFunc(slices.Clone(c.members), func(m *member) bool { return !m.running() })
}

// start starts the members and waits until they are ready.
func (c *cluster) start(ctx context.Context, members ...*member) error {
	for _, m := range members {
		err := m.start(c.dir, "-cluster", c.clusterPath(), "-ledger", c.ledgerPath(), fmt.Sprint("-no-lock=", c.noLock))
		if err != nil {
			return err
		}
	}
	for _, m := range members {
		err := await(ctx, m.name+" to be ready", func() bool {
			_, err := m.get(ctx, "/ready")
			return err == nil || !m.running()
		})
		if err != nil {
			return err
		}
		if !m.running() {
			return fmt.Errorf("%s ended by itself: %v", m.name, m.process.ProcessState)
		}
	}
	return nil
}

// logs returns what the members have printed.
func (c *cluster) logs() string {
	var all strings.Builder
	for _, m := range c.members {
		for line := range strings.Lines(m.log.String()) {
			all.WriteString(m.name + ": " + line)
		}
	}
	return all.String()
}

func (c *cluster) remove() error {
	for _, m := range c.running() {
		m.kill()
	}
	return os.RemoveAll(c.dir)
}
