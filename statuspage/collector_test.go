package statuspage

import (
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func held(name string, age time.Duration) raymond.HoldInfo {
	return raymond.HoldInfo{Name: name, Kind: raymond.HoldLock, Age: age}
}

func awaited(name string) raymond.HoldInfo {
	return raymond.HoldInfo{Name: name, Kind: raymond.HoldLock, Waiting: true}
}

func namesIn(v holdsView) []string {
	return mapSlice(v.Locks, func(l listedLock) string { return l.Name })
}

func liveBytes() int {
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return int(memory.HeapAlloc)
}

func TestAMillionHoldsTakeLittleMemory(t *testing.T) {
	const holds = 1_000_000
	for shape, name := range map[string]func(int) string{
		"many locks": func(i int) string { return fmt.Sprint("lock", i) },
		"one lock":   func(int) string { return "lock" },
	} {
		c, before := newCollector("", nil), liveBytes()
		for i := range holds { // each is older than the last, so none can be passed over
			c.add(held(name(i), time.Duration(i)*time.Second), noon)
		}
		if grown := liveBytes() - before; grown > 2<<20 {
			t.Errorf("%s: the collector has %d bytes", shape, grown)
		}
		v := c.view(ended, noon)
		same(t, shape+": holds", v.Holds, holds)
		same(t, shape+": the first age", v.Locks[0].Holds.Oldest[0].Age, float64(holds-1))
	}
}

func TestLongTextsMakeNoLargeAnswer(t *testing.T) {
	c, text := newCollector("", nil), strings.Repeat("<", 1024) // JSON takes six bytes for each
	for i := range 20_000 {
		c.add(raymond.HoldInfo{
			Name: fmt.Sprint(text[:500], i%1000), Waiting: i%3 == 0, Note: text, Process: raymond.Process{Name: text, Host: text},
		}, noon)
	}
	v := c.view(ended, noon)
	answer, err := json.Marshal(v)
	must(t, err)
	if len(answer) > 4<<20 || len(v.Locks) != maxLocks {
		t.Errorf("the answer has %d bytes, and %d locks", len(answer), len(v.Locks))
	}
}

func TestTheNextListingFindsAHolderThatWasPassedOver(t *testing.T) {
	list := func(c *collector) holdsView {
		for i := range 100 * maxLocks {
			c.add(held(fmt.Sprint("old", i), time.Hour-time.Duration(i)), noon)
		}
		c.add(held("wanted", time.Second), noon)
		c.add(awaited("wanted"), noon)
		return c.view(ended, noon)
	}
	first := newCollector("", nil)
	v := list(first)
	same(t, "the first locks", namesIn(v)[:3], []string{"wanted", "old0", "old1"})
	same(t, "locks, holds and waiters", []int{len(v.Locks), v.Holds, v.Waiters}, []int{maxLocks, 100*maxLocks + 1, 1})
	same(t, "unsure at first", v.Locks[0].Unsure, true)

	wanted := list(newCollector("", first.chosen())).Locks[0]
	same(t, "its holds and waiters", []int{wanted.Holds.Count, wanted.Waiters.Count}, []int{1, 1})
	same(t, "unsure later", wanted.Unsure, false)
}

func TestAFilterMatchesAnyPartAndPutsAWholeNameFirst(t *testing.T) {
	c := newCollector("job/1", nil)
	for i := range 100 * maxLocks {
		c.add(awaited(fmt.Sprint("old/job/1", i)), noon)
		c.add(awaited(fmt.Sprint("other", i)), noon)
	}
	c.add(held("job/1", 0), noon)
	v := c.view(ended, noon)
	same(t, "the first lock", []bool{v.Locks[0].Name == "job/1", v.Locks[0].Exact, v.Locks[1].Exact}, []bool{true, true, false})
	same(t, "waiters", v.Waiters, 100*maxLocks)
}

func TestYoungLocksAreInOrderOfName(t *testing.T) {
	c := newCollector("", nil)
	for name, age := range map[string]time.Duration{"a": time.Second, "b": 2 * time.Second, "y": time.Minute, "z": time.Hour} {
		c.add(held(name, age), noon)
	}
	same(t, "locks", namesIn(c.view(ended, noon)), []string{"z", "y", "a", "b"})
}

func TestTheDelaysOfAListingMoveNoRow(t *testing.T) {
	list := func(delay func(i int) time.Duration) holdsView {
		c := newCollector("", nil)
		for i := range 50 * maxLocks {
			c.add(held(fmt.Sprint("lock", i), time.Hour), noon.Add(delay(i)))
			waiter := awaited("wanted")
			waiter.Process.ID = fmt.Sprint(i)
			c.add(waiter, noon.Add(delay(i)))
		}
		return c.view(ended, noon.Add(time.Second))
	}
	rising := list(func(i int) time.Duration { return time.Duration(i) * time.Microsecond })
	falling := list(func(i int) time.Duration { return time.Duration(10_000-i) * time.Microsecond })
	same(t, "locks", namesIn(falling), namesIn(rising))
	same(t, "waiters", falling.Locks[0].Waiters.Oldest[:3], rising.Locks[0].Waiters.Oldest[:3])
}

func TestAProcessIsShownAsText(t *testing.T) {
	c := newCollector("", nil)
	c.add(raymond.HoldInfo{Name: "x", Process: raymond.Process{Name: "a\u202e", ID: "1f", Host: "<b>\x1b\xff ", PID: 7}}, noon)
	same(t, "process", c.view(ended, noon).Locks[0].Holds.Oldest[0].Process,
		listedProcess{Name: `"a\u202e"`, ID: "1f", Host: `"<b>\x1b\xff\x20"`, PID: 7})
}

func TestErrorsAreBoundedAndPrintable(t *testing.T) {
	c := newCollector("", nil)
	for range maxErrors + 3 {
		c.addError(errors.New("raymond: no answer from a\n\xff"))
	}
	v := c.view(ended, noon)
	same(t, "the first", v.Errors[0], `no answer from a\n\xff`)
	same(t, "listed and left out", []int{len(v.Errors), v.MoreErrors}, []int{maxErrors, 3})
}
