package browser

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/raymond/raymond"
)

// longName returns one of many names that differ only at the end.
func longName(i int) string {
	return fmt.Sprintf("%s%03d", strings.Repeat("tenants/acme/invoices/", 6), i)
}

func TestLongNamesAreWholeAndThoseWithWaitersComeFirst(t *testing.T) {
	c := startAlone(t)
	for i := range 20 {
		c.hold("n1", longName(i))
	}
	c.wait(c.nodes["n1"].NewMutex(longName(19)))
	b := c.open("n1")
	b.expect("#locks tr:first-child", longName(19))
	for _, width := range []int64{desktop, phone} {
		b.look(width, "light")
		b.expectWhole("#locks td:first-child")
	}
}

func TestRowsStayPutUnderTheKeyboard(t *testing.T) {
	for _, list := range []string{"#locks", "#holds"} {
		t.Run(list[1:], func(t *testing.T) {
			c := startAlone(t)
			held := map[string]*raymond.Mutex{}
			for _, name := range []string{"a", "b", "c"} {
				held[name] = c.hold("n1", name)
			}
			b := c.open("n1")
			b.expectCount(list+" a", 3)
			evaluate[bool](b, `document.querySelector(%q).focus() ?? true`, list+" a")
			b.do(chromedp.KeyEvent(kb.Tab))

			must(t, held["a"].Unlock())
			c.wait(c.nodes["n1"].NewMutex("c"))
			c.hold("n1", "d")
			b.expectCount(list+" a", 4)
			b.expect(list+" .gone a", "a")
			names, focused := b.texts(list+" a"), b.texts(":focus")
			if !slices.Equal(names, []string{"a", "b", "c", "d"}) || !slices.Equal(focused, []string{"b"}) {
				t.Errorf("the rows are %q, with the focus on %q", names, focused)
			}

			evaluate[bool](b, `document.activeElement.blur() ?? true`)
			b.expect(list+" > :first-child a", "c")
			b.expectCount(list+" a", 3)
		})
	}
}

func TestRowsStayPutUnderThePointer(t *testing.T) {
	c := startAlone(t)
	first := c.hold("n1", "a")
	c.hold("n1", "b")
	b := c.open("n1")
	b.expectCount("#holds a", 2)
	evaluate[bool](b, `document.getElementById("holds").dispatchEvent(new PointerEvent("pointerenter"))`)
	must(t, first.Unlock())
	b.expect("#holds > .gone:first-child a", "a")
	evaluate[bool](b, `document.getElementById("holds").dispatchEvent(new PointerEvent("pointerleave"))`)
	b.expectCount("#holds a", 1)
}

func TestClickingTheFollowedLockAsksAgain(t *testing.T) {
	c := startAlone(t)
	m := c.hold("n1", "x")
	b := c.open("n1")
	b.expectCount("#locks a", 1)
	b.click("#locks a")
	b.expect("#finding", "x is held by n1")

	// A page that is out of sight does not ask by itself.
	evaluate[bool](b, `Boolean(Object.defineProperty(document, "hidden", { value: true }))`)
	must(t, m.Unlock())
	b.click("#locks a")
	b.expect("#finding", "x is free")
}

func TestSpacesInANameAreVisible(t *testing.T) {
	c := startAlone(t)
	c.hold("n1", "job ")
	c.hold("n1", "a  b")
	b := c.open("n1")
	b.expect("#locks a", `"job\x20"`)
	b.expect("#locks a", `"a\x20\x20b"`)
	b.follow("job ")
	b.expect("#finding", `"job\x20" is held by n1`)
}
