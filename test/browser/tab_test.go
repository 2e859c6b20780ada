package browser

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
)

var screenshots = flag.String("screenshots", "", "a `directory` to put screenshots in")

const (
	patience = time.Minute

	desktop, phone = 1100, 375 // widths
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A tab shows one page in a browser of its own. It fails the test if the page
// throws, breaks its security policy, or asks for anything from another address.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func open(t *testing.T, url string) *tab {
	t.Helper()
	program, err := exec.LookPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium"))
	must(t, err)
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	t.Cleanup(func() {
		must(t, log.Close())
		if output, err := os.ReadFile(log.Name()); err == nil && t.Failed() {
			t.Logf("%s printed:\n%s", program, output)
		}
	})
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), slices.Concat(chromedp.DefaultExecAllocatorOptions[:],
		[]chromedp.ExecAllocatorOption{
			chromedp.ExecPath(program), chromedp.DisableGPU, chromedp.StartTimeout(patience), chromedp.CombinedOutput(log),
			chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
			chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		})...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var watchers sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		watchers.Wait()
	})
	b := &tab{t, ctx}
	b.do()

	messages, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	watchers.Go(func() {
		for m, err := range messages {
			if err == nil && m.Source != "network" { // tests take the node away
				t.Errorf("the console says: %v", m)
			}
		}
	})
	watchers.Go(func() {
		for r, err := range requests {
			if err == nil && r.Request.URL != url && !strings.HasPrefix(r.Request.URL, url+"?view=") {
				t.Errorf("the page asks for %s", r.Request.URL)
			}
		}
	})
	b.look(desktop, "light")
	b.do(chromedp.Navigate(url))
	return b
}

func (b *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, actions...))
}

func evaluate[T any](b *tab, format string, args ...any) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...), chromedp.EvalAwaitPromise))
	must(b.t, err)
	return value
}

// look sets the window's width and colour scheme, and waits for the page to follow.
func (b *tab) look(width int64, scheme string) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, 800, chromedp.EmulateScale(1.5)))
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	must(b.t, err)
	evaluate[bool](b, `new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))`)
}

// texts returns the words of each visible element that matches a selector.
func (b *tab) texts(selector string) []string {
	b.t.Helper()
	return evaluate[[]string](b, `[...document.querySelectorAll(%q)].filter((e) => e.checkVisibility())
		.map((e) => (e.innerText ?? e.textContent).replace(/\s+/g, " ").trim())`, selector)
}

func (b *tab) await(selector, wanted string, done func(texts []string) bool) {
	b.t.Helper()
	for began := time.Now(); !done(b.texts(selector)); time.Sleep(100 * time.Millisecond) {
		if time.Since(began) > patience {
			b.t.Fatalf("%s shows %q, want %s", selector, b.texts(selector), wanted)
		}
	}
}

// expect waits for one element that has all the given parts in its words.
func (b *tab) expect(selector string, parts ...string) {
	b.t.Helper()
	b.await(selector, fmt.Sprintf("%q", parts), func(texts []string) bool {
		return slices.ContainsFunc(texts, func(text string) bool {
			return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
		})
	})
}

func (b *tab) expectCount(selector string, n int) {
	b.t.Helper()
	b.await(selector, fmt.Sprint(n, " of them"), func(texts []string) bool { return len(texts) == n })
}

// expectNone fails at once if an element has some words.
func (b *tab) expectNone(selector, words string) {
	b.t.Helper()
	if texts := b.texts(selector); slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, words) }) {
		b.t.Errorf("%s shows %q, want no %q", selector, texts, words)
	}
}

// expectWhole fails at once if an element cuts its text short.
func (b *tab) expectWhole(selector string) {
	b.t.Helper()
	if !evaluate[bool](b, `((all) => all.length > 0 && all.every((e) => e.scrollWidth <= e.clientWidth))([...document.querySelectorAll(%q)])`, selector) {
		b.t.Errorf("%s is missing or cut short", selector)
	}
}

func (b *tab) click(selector string) {
	b.t.Helper()
	evaluate[bool](b, `document.querySelector(%q).click() ?? true`, selector)
}

// follow types a lock's name.
func (b *tab) follow(name string) {
	b.t.Helper()
	b.typeInto("name", name)
}

// typeInto replaces the text of the field with an id.
func (b *tab) typeInto(id, text string) {
	b.t.Helper()
	evaluate[string](b, `document.getElementById(%q).value = ""`, id)
	b.do(chromedp.SendKeys(chromedp.CSS("#"+id), text))
}

func (b *tab) expectNoInjectedMarkup() {
	b.t.Helper()
	if markup := evaluate[string](b, `document.querySelector("[id^=injected], img, i")?.outerHTML ?? ""`); markup != "" {
		b.t.Errorf("a name has become markup: %s", markup)
	}
}

// inspect checks the layout at each width and in each scheme, and takes the screenshots.
func (b *tab) inspect(name string) {
	b.t.Helper()
	backgrounds := map[string]bool{}
	for _, look := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "light", phone}, {"dark", "dark", desktop}, {"light", "light", desktop}} {
		b.look(look.width, look.scheme)
		backgrounds[evaluate[string](b, `getComputedStyle(document.body).backgroundColor`)] = true
		if evaluate[bool](b, `document.documentElement.scrollWidth > document.documentElement.clientWidth`) {
			b.t.Errorf("%s: the page is wider than the window", look.name)
		}
		if evaluate[bool](b, `[...document.querySelectorAll(".seat")].map((seat) => seat.getBoundingClientRect()).some((p, i, all) =>
			all.slice(0, i).some((q) => p.left < q.right && q.left < p.right && p.top < q.bottom && q.top < p.bottom))`) {
			b.t.Errorf("%s: two seats overlap", look.name)
		}
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			must(b.t, err)
			must(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+look.name+".png"), picture, 0o600))
		}
	}
	if len(backgrounds) != 2 {
		b.t.Errorf("light and dark have the backgrounds %v", backgrounds)
	}
}
