package system

import (
	"flag"
	"testing"

	"github.com/raymond/raymond/test/system/release"
)

var upgradeTo = flag.String("upgrade.to", "", "the member program that replaces the release; by default today's")

// builds returns the member programs before and after an upgrade.
func builds(t *testing.T, r release.Release) (released, candidate string) {
	candidate = *upgradeTo
	if candidate == "" {
		candidate = todaysMember(t)
	}
	return r.Source(t).Member(t), candidate
}

// inBothOrders runs a test twice for each release, with the member programs of
// that release and of today in either order.
func inBothOrders(t *testing.T, releases []release.Release, test func(t *testing.T, first, second string)) {
	t.Parallel()
	release.Each(t, releases, func(t *testing.T, r release.Release) {
		released, candidate := builds(t, r)
		for order, programs := range map[string][2]string{"release first": {released, candidate}, "today first": {candidate, released}} {
			t.Run(order, func(t *testing.T) {
				t.Parallel()
				test(t, programs[0], programs[1])
			})
		}
	})
}

// startAs starts members from a program, and leaves c.program as it is.
func (c *cluster) startAs(program string, names ...string) {
	c.t.Helper()
	usual := c.program
	c.program = program
	c.start(names...)
	c.program = usual
}

// joinBoth starts guest x from one program and y from another, and returns their names.
func (c *cluster) joinBoth(x, y string) []string {
	c.t.Helper()
	usual := c.program
	c.program = x
	c.join(c.addrs(), "x")
	c.program = y
	c.join(c.addrs(), "y")
	c.program = usual
	return []string{"x", "y"}
}
