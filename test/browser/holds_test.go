package browser

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

func (c *cluster) join(label string) *raymond.Node {
	return c.start(raymond.Config{Name: label, Join: []string{"n1"}})
}

func TestEveryReaderAndPermitIsShownOnAnyNode(t *testing.T) {
	c := startCluster(t, raymond.Cluster{Members: numbered("n%d", 4)})
	c.nodes["first"], c.nodes["second"] = c.join("vm"), c.join("vm")
	for _, node := range []string{"n3", "first", "second"} {
		options := raymond.HoldOptions{Note: "note of " + node}
		_, err := c.nodes[node].NewMutexWith("prices", options).RLock(t.Context())
		must(t, err)
		_, err = c.nodes[node].NewSemaphoreWith("exports", 3, options).Acquire(t.Context())
		must(t, err)
	}
	c.wait(c.nodes["n2"].NewMutexWith("prices", raymond.HoldOptions{Note: "the writer"}))
	host, err := os.Hostname()
	must(t, err)
	where := fmt.Sprintf("pid %d on %s", os.Getpid(), host)

	for _, viewer := range []string{"n4", "first"} {
		t.Run(viewer, func(t *testing.T) {
			b := open(t, c.pageOf(viewer))
			b.expect("#hold-count", "6 holds and 1 waiter")
			b.expect("#holds > li:first-child", "prices", "reads n3", "reads vm", "waits n2", "the writer")
			for _, node := range []string{"n3", "first", "second"} {
				b.expect(".call", "reads", where, "note of "+node)
				b.expect(".call", "permit", where, "note of "+node)
			}
			b.expect(".call .age", " s")
			if processes := slices.Compact(slices.Sorted(slices.Values(b.texts(".process")))); len(processes) != 4 {
				t.Errorf("four processes look like %q", processes)
			}
			b.follow("prices")
			b.expect("#finding", "prices is read by n3, vm × 2.")
			b.follow("exports")
			b.expect("#finding", "exports is held by n3, vm × 2.")
			b.inspect("sharers-" + viewer)
		})
	}
}

func TestALockThatIsHeldElsewhereIsNotIdle(t *testing.T) {
	c := startCluster(t, raymond.Cluster{Members: numbered("n%d", 3)})
	c.hold("n3", "x")
	b := c.open("n1")
	b.expect("#locks tr", "x elsewhere held by n3")
	b.expect("#holds > li", "x holds n3")
}

func TestAmongManyHoldsThoseWithWaitersComeFirstAndAFilterFindsTheRest(t *testing.T) {
	c := startCluster(t, raymond.Cluster{Members: numbered("n%d", 3)})
	for i := range 5000 {
		c.hold("n2", longName(i))
	}
	c.wait(c.nodes["n3"].NewMutex(longName(4999)))
	b := c.open("n1")
	b.expect("#holds > li:first-child", longName(4999), "holds n2", "waits n3")
	b.expect("#hold-count", "5,000 holds and 1 waiter; 4,900 left out")
	b.expectCount("#holds > li", 100)
	b.inspect("many")
	for _, width := range []int64{desktop, phone} {
		b.look(width, "light")
		b.expectWhole(".lock-name")
	}

	b.typeInto("filter", "/4321")
	b.expectCount("#holds > li", 1)
	b.expect("#holds > li", longName(4321))
	b.typeInto("filter", "nothing")
	b.expect("#hold-count", "No name in use matches")
}

func TestAPartThatDoesNotAnswerIsNamed(t *testing.T) {
	// With NoFailover nobody stands in, so the part stays silent.
	c := startCluster(t, raymond.Cluster{NoFailover: true, Lease: 3 * time.Second, Members: numbered("n%d", 3)})
	c.hold("n1", "near")
	c.hold("n2", "far")
	c.hold("n3", "beyond the cut")
	c.Cut("n1", "n3")
	c.Cut("n3", "n1")
	b := c.open("n1")
	b.expect("#listing-errors li", "n3")
	b.expect("#hold-count", "2 holds and 0 waiters")
	b.expect("#holds > li", "far holds n2")
	b.follow("near")
	b.expect("#finding", "near is held by n1")
	b.inspect("silent-part")
}

func TestNotesAndLabelsStayText(t *testing.T) {
	c := startCluster(t, raymond.Cluster{Members: numbered("n%d", 3)})
	guest := c.join(hostileRoot)
	notes := map[string]string{
		hostileLeaf:                  strconv.Quote(hostileLeaf),
		hostileLock:                  hostileLock,
		unprintable + "\x00\x1b[2J":  `"a\u202eb\n\xff\x00\x1b[2J"`,
		"trailing ":                  `"trailing\x20"`,
		"שלום 12":                    "שלום 12",
		strings.Repeat("\xff", 1024): `"` + strings.Repeat(`\xff`, 1024) + `"`,
	}
	for note := range notes {
		must(t, guest.NewMutexWith(note[:min(len(note), 64)], raymond.HoldOptions{Note: note}).Lock(t.Context()))
	}
	b := c.open("n2")
	b.expectCount(".call", len(notes))
	for _, shown := range notes {
		if texts := b.texts(".call-note"); !slices.Contains(texts, shown) {
			t.Errorf("the notes are %q, want one to be %q", texts, shown)
		}
	}
	b.expect(".process", hostileRoot)
	b.expectNoInjectedMarkup()
	b.inspect("notes")
	b.look(phone, "light")
	b.expectWhole(".call-note, .process")

	b.typeInto("filter", `"\xff"`)
	b.expectCount(".call", 2)
}
