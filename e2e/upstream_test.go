package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
)

func TestSymindexAsUpstream(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		dir, all := fixtureBuild(t)
		// Nothing in a source map's bytes confirms its key, so none is taken from elsewhere.
		delete(all, fixtureKey(t, "web/hello.js.map"))
		empty, full := diskStore(t).serve(), diskStore(t).serve("--add", dir)
		server := s.serve("--upstream", empty.url, "--upstream", full.url)
		server.wantFiles(all)
		server.wantStatus(absentKey, http.StatusNotFound)

		full.kill()
		server.wantFiles(all)
		server.wantStatus(strings.ReplaceAll(absentKey, "absent", "unknown"), http.StatusServiceUnavailable)
		s.serve().wantFiles(all)
		s.wantSound()
	})
}

func TestUpstreamThatAnswersHTML(t *testing.T) {
	t.Parallel()
	for _, contentType := range []string{"text/html; charset=utf-8", "application/octet-stream"} {
		var asked atomic.Int64
		portal := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			asked.Add(1)
			w.Header().Set("Content-Type", contentType)
			fmt.Fprint(w, "<!DOCTYPE html><title>Sign in</title>")
		}))
		defer portal.Close()
		s := diskStore(t)
		server := s.serve("--upstream", portal.URL, "--upstream", "debuginfod+"+portal.URL)
		id := strings.Repeat("ab", 20)
		for _, path := range []string{
			absentKey, "app.exe/5E1E52924000/app.exe", "app.c/sha1-" + id + "/app.c",
			"buildid/" + id + "/debuginfo", "buildid/" + id + "/executable",
		} {
			server.wantStatus(path, http.StatusNotFound)
			if asked.Swap(0) == 0 {
				t.Errorf("the upstream was not asked for %s", path)
			}
		}
		if n, _ := s.stored(); n != 0 || len(s.publications()) != 0 {
			t.Errorf("a page sent as %s left %v", contentType, s.objects())
		}
	}
}

func TestServersThatNameEachOther(t *testing.T) {
	t.Parallel()
	// The relay gives the first server an address for the second before that runs.
	relay := httptest.NewUnstartedServer(nil)
	defer relay.Close()
	a, b := diskStore(t), diskStore(t)
	keyA, fileA := a.addPDB("a.pdb", 1000)
	keyB, fileB := b.addPDB("b.pdb", 1000)
	first := a.serve("--upstream", "http://"+relay.Listener.Addr().String())
	second := b.serve("--upstream", first.url)

	target, err := url.Parse(second.url)
	check(t, err)
	var relayed atomic.Int64
	relay.Config.Handler = &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		relayed.Add(1)
		r.SetURL(target)
	}}
	relay.Start()

	first.wantStatus(absentKey, http.StatusNotFound)
	second.wantStatus(absentKey, http.StatusNotFound)
	// One look-up tries a few spellings of the key; a loop would go on.
	if n := relayed.Load(); n == 0 || n > 50 {
		t.Errorf("two misses made %d requests between the servers", n)
	}
	first.wantFile(keyB, fileB)
	second.wantFile(keyA, fileA)
}
