//go:build linux

package e2e

import (
	"bytes"
	"context"
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/symindex/symindex/internal/test/testenv"
)

// A browser is a tab of headless Chromium.
type browser struct {
	t   *testing.T
	tab context.Context
}

func newBrowser(t *testing.T) browser {
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(testenv.Tool(t, "chromium")), chromedp.WSURLReadTimeout(testenv.WaitLimit)}
	for _, flag := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking",
		"disable-component-update", "disable-sync", "disable-dev-shm-usage", "no-proxy-server", "hide-scrollbars",
	} {
		options = append(options, chromedp.Flag(flag, true))
	}
	options = append(options,
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // Chromium's sandbox does not run as root
	ctx, cancel := context.WithTimeout(context.Background(), 2*testenv.WaitLimit)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	b := browser{t, ctx}
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(1200, 600)))
	return b
}

// follow takes steps that load a page.
func (b browser) follow(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.tab, steps...)
	check(b.t, err)
	if response.Status != http.StatusOK {
		b.t.Fatalf("%s answered %d", response.URL, response.Status)
	}
}

func (b browser) evaluate(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.tab, chromedp.Evaluate[string]("String("+expression+")"))
	check(b.t, err)
	return value
}

func (b browser) text(selector string) string {
	b.t.Helper()
	return b.evaluate(`document.querySelector("` + selector + `").innerText`)
}

func TestStatusPage(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	t.Run("markup stays text", func(t *testing.T) { testMarkupStaysText(browser{t, b.tab}) })
	t.Run("a team's server", func(t *testing.T) { testTeamServer(browser{t, b.tab}) })
	t.Run("thousands of keys", func(t *testing.T) { testThousandsOfKeys(browser{t, b.tab}) })
	t.Run("another site", func(t *testing.T) { testAnotherSite(browser{t, b.tab}) })
}

// screenshot writes NAME.png to the folder that SYMINDEX_SCREENSHOTS names, if it is set.
func (b browser) screenshot(name string) {
	if dir := os.Getenv("SYMINDEX_SCREENSHOTS"); dir != "" {
		const asPNG = 100
		picture, err := chromedp.Run(b.tab, chromedp.FullScreenshot(asPNG))
		check(b.t, err)
		writeFile(b.t, filepath.Join(dir, name+".png"), picture)
	}
}

func testThousandsOfKeys(b browser) {
	t, s, dir := b.t, diskStore(b.t), b.t.TempDir()
	long := strings.Repeat("Unbroken", 20)
	image, symbols := readFile(t, testenv.Fixture("build/linux/hello")), readFile(t, testenv.Fixture("build/linux/hello.debug"))
	id := testenv.Must(hex.DecodeString(buildID(t, testenv.Fixture("build/linux/hello"))))
	for i := range 1500 {
		own := sha1.Sum(fmt.Append(nil, i))
		writeFile(t, filepath.Join(dir, "usr", "lib", fmt.Sprintf("libModule%d.so", i)), bytes.Replace(image, id, own[:], 1))
		writeFile(t, filepath.Join(dir, "usr", "lib", "debug", ".build-id", fmt.Sprintf("%x/%x.debug", own[:1], own[1:])), bytes.Replace(symbols, id, own[:], 1))
	}
	archive := filepath.Join(t.TempDir(), "platform-12.4.0-linux-x86_64.tar.gz")
	tool(t, dir, "tar", "-czf", archive, "usr")
	large := s.add(archive, "--product", "platform", "--version", "12.4.0", "--commit", strings.Repeat("c0ffee00", 5)).Publications[0]
	s.addPDB(long+".pdb", 100, "--product", long, "--version", long, "--commit", long, "--comment", long)
	server := s.serve()
	server.wantStatus(strings.ReplaceAll(absentKey, "absent", long), http.StatusNotFound)
	if large.Keys != 3000 {
		t.Fatalf("%d keys", large.Keys)
	}

	for _, width := range []int64{390, 1200} {
		check(t, chromedp.Do(b.tab, chromedp.EmulateViewport(width, 600)))
		for _, view := range []struct{ name, query, selector, want string }{
			{"home", "", "#products", "platform"},
			{"product", "?product=platform", "#publications", "c0ffee00c0"},
			{"publication", "?publication=" + large.ID, "#files", "symbols of usr/lib/libModule"},
			{"search", "?q=libmodule149+12.4", "#files", "usr/lib/libModule1499.so"},
			{"long", "?q=" + long, "#files", long + ".pdb"},
		} {
			b.follow(chromedp.Navigate(server.url + "/" + view.query))
			wantText(t, b.text(view.selector), view.want)
			outside := `[...document.querySelectorAll("body *")].filter(e => e.getBoundingClientRect().right > document.documentElement.clientWidth).length`
			if got := b.evaluate("[document.documentElement.scrollWidth, " + outside + "]"); got != fmt.Sprintf("%d,0", width) {
				t.Errorf("%s at %d px: the width, and the elements past the edge, are %s", view.name, width, got)
			}
			b.screenshot(fmt.Sprintf("%s-%d", view.name, width))
		}
	}
	if listed := server.asStore().run("list", large.ID); strings.Count(listed, "\n") != large.Keys {
		t.Errorf("list gives %d keys through the server", strings.Count(listed, "\n"))
	}
}

func testAnotherSite(b browser) {
	t, s := b.t, diskStore(b.t)
	p := s.publishProgram()
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!DOCTYPE html>") }))
	defer site.Close()
	b.follow(chromedp.Navigate(site.URL))
	for origin, want := range map[string]string{site.URL: "200,app.debug", "https://other.example": "refused"} {
		server := s.with("SYMINDEX_READ_TOKENS="+writeToken).serve("--cors", origin)
		got := b.evaluate(fmt.Sprintf(`(() => { try {
			const r = new XMLHttpRequest(); r.open("GET", %q, false); r.setRequestHeader("Authorization", %q); r.send();
			return [r.status, r.getResponseHeader("X-DEBUGINFOD-FILE")];
		} catch { return "refused" } })()`, server.url+"/buildid/"+p.id+"/debuginfo", "Bearer "+writeToken))
		if got != want {
			t.Errorf("with --cors %s: %s, want %s", origin, got, want)
		}
	}
}

func testMarkupStaysText(b browser) {
	const (
		product = `<b id="injected">Bold</b> & <script>document.title='injected'</script>`
		name    = `<img id=injected src=x onerror=document.title='injected'>.pdb`
		query   = `"><i id="injected">`
	)
	t, s := b.t, diskStore(b.t)
	key, _ := s.addPDB("app.pdb", 1000, "--product", product, "--version", product, "--comment", product, "--commit", product)
	server := s.serve()
	server.wantStatus(strings.ReplaceAll(absentKey, "absent.pdb", name), http.StatusNotFound)
	wantShown := func(selector string, parts ...string) {
		t.Helper()
		wantText(t, b.text(selector), parts...)
		if got := b.evaluate(`[document.title, document.querySelectorAll("#injected, script, img").length]`); got != "symindex,0" {
			t.Errorf("the title and the number of injected elements are %s", got)
		}
	}

	b.follow(chromedp.Navigate(server.url))
	wantShown("#publications", product)
	wantShown("#misses", name)
	b.follow(chromedp.Click("#publications td a"))
	wantShown("#publication", product)
	wantShown("#files", key)
	b.follow(chromedp.SendKeys("input[name=q]", query), chromedp.Click("form button"))
	wantShown("#files", query)
}

func testTeamServer(b browser) {
	t, s := b.t, diskStore(b.t)
	s.addPDB("renderer.pdb", 3<<20, "--product", "editor", "--version", "4.1.0", "--commit", "8d1f3a7", "--comment", "long-term support", "--pin")
	s.add(testenv.Fixture("build", "macos"), testenv.Fixture("build", "dotnet"), "--product", "launcher", "--version", "2.7.3", "--commit", "41b6fd2", "--comment", "release")
	editorKey, _ := s.addPDB("editor.pdb", 5<<20, "--product", "editor", "--version", "4.2.0", "--commit", "e52c90b", "--comment", "release")
	s.add(testenv.Fixture("build", "linux", "hello"), "--product", "agent", "--version", "0.9.1", "--commit", "7ac04e9", "--comment", "nightly")
	server := s.serve("--public-url", "https://symbols.example.com")
	for key, times := range map[string]int{
		strings.Replace(editorKey, "1/editor", "2/editor", 1):         42,
		fixtureKey(t, "linux/hello.debug"):                            17,
		"renderer.pdb/7c1d52e0b94a4f6e8d3a20c5f1e6b7a41/renderer.pdb": 6,
	} {
		for range times {
			server.wantStatus(key, http.StatusNotFound)
		}
	}
	for range 120 {
		server.wantStatus(fixtureKey(t, "dotnet/Greeter.pdb"), http.StatusOK)
	}

	b.follow(chromedp.Navigate(server.url))
	wantText(t, b.text("#setup"), "WinDbg", "gdb", "https://symbols.example.com")
	wantText(t, b.text("#publications"), "editor", "4.2.0", "launcher", "pinned")
	wantText(t, b.text("#misses"), "42", "symbols of hello", "same GUID, age 1 is stored", "the binary is here, its symbols are not", "other builds of renderer.pdb")
	if got := b.evaluate(`performance.getEntriesByType("resource").map(r => r.name + " " + r.responseStatus)`); got != server.url+"/status.css 200" {
		t.Errorf("the page loaded %q, want only its own style sheet", got)
	}
	b.screenshot("status")

	b.follow(chromedp.SendKeys("input[name=q]", "EDITOR.pdb"), chromedp.Click("form button"))
	wantText(t, b.text("#files"), editorKey, "editor 4.2.0")
	wantNoText(t, b.text("#files"), "renderer")
}
