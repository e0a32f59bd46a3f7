package httpapi

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

func withUpstreams(addresses ...string) Options {
	opts := Options{Upstreams: indexer.MirrorOptions{MissFor: time.Hour, Private: []string{"Secret*"}}}
	for _, address := range addresses {
		opts.Upstreams.Servers = append(opts.Upstreams.Servers, testenv.Must(upstream.New(address, upstream.Options{})))
	}
	return opts
}

func peer(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestUpstreamFilesAreKeptAndPruned(t *testing.T) {
	for _, scheme := range []string{"", "debuginfod+"} {
		origin := start(t, Options{})
		origin.add(indexer.Policy{Compress: true}, testenv.Fixture("build"), testenv.Fixture("odd/id16"))
		s := start(t, withUpstreams(peer(t, http.NotFound), scheme+origin.url))
		hello := "/buildid/" + buildID("hello/elf")
		for range 2 {
			s.wantFile(hello+"/executable", fixture("build/linux/hello"))
			s.wantFile(hello+"/debuginfo", fixture("build/linux/hello.debug"))
			s.wantFile(hello+"/source/src/hello.c", fixture("src/hello.c"))
			s.wantFile("/"+keyOf("hello/elf").String(), fixture("build/linux/hello"))
			s.wantFile("/"+keyOf("id16").String(), fixture("odd/id16"))
			s.wantFile("/"+keyOf("_.dwarf").String(), fixture("build/macos/hello.dSYM/Contents/Resources/DWARF/hello"))
			origin.stop()
		}
		testenv.Must(s.catalog.Prune(t.Context(), store.Rule{Before: time.Now(), Product: new(indexer.UpstreamProduct)}, false))
		if left := s.stored(); len(left) > 0 {
			t.Errorf("left: %q", left)
		}
	}
}

func TestUpstreamAnswers(t *testing.T) {
	pdb, path := fixture("build/windows/hello.pdb"), "/"+keyOf("hello.pdb").String()
	var answer atomic.Pointer[http.HandlerFunc]
	// The other spellings of a name can arrive after the look-up has ended, so requests are
	// told apart by their paths, not by when they come.
	var asked testenv.Output
	opts := withUpstreams(peer(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprintln(&asked, r.URL.Path)
		if all := r.Header.Get("Authorization") + r.Header.Get("Cookie") + r.Header.Get("Via"); strings.Contains(all, "private") {
			t.Errorf("the client's headers went upstream: %v", r.Header)
		}
		(*answer.Load())(w, r)
	}))
	opts.ReadTokens = []string{"private"}
	s := start(t, opts)
	ask := func(path string, want int, handler http.HandlerFunc) {
		t.Helper()
		answer.Store(&handler)
		s.wantStatus(s.get(path, "Authorization", "Bearer private", "Cookie", "private", "Via", "1.1 private"), want)
	}
	wantRemembered := func(path string, handler http.HandlerFunc) {
		t.Helper()
		ask(path, http.StatusNotFound, handler)
		ask(path, http.StatusNotFound, handler)
		spellings := slices.DeleteFunc(strings.Fields(asked.String()), func(other string) bool {
			return !strings.HasSuffix(strings.ToLower(other), path) // it may be in a second tier
		})
		distinct := slices.Compact(slices.Sorted(slices.Values(spellings)))
		if len(spellings) == 0 || len(distinct) < len(spellings) {
			t.Errorf("two look-ups of %s asked the upstream for %q", path, spellings)
		}
	}
	send := func(content []byte) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) }
	}

	for _, kept := range []string{strings.ReplaceAll(path, "hello", "SECRETplan"), strings.TrimSuffix(path, "b") + "_", "/index2.txt"} {
		ask(kept, http.StatusNotFound, send(pdb))
	}
	if leaked := asked.String(); leaked != "" {
		t.Errorf("these went upstream: %s", leaked)
	}
	ask(path, http.StatusServiceUnavailable, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) })
	ask(path, http.StatusServiceUnavailable, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Length", "999999")
		send(pdb)(w, r)
	})
	for i, wrong := range [][]byte{[]byte("<html>Sign in</html>"), fixture("odd/vc6.pdb"), pdb[:5000], nil} {
		wantRemembered(strings.ReplaceAll(path, "hello", strconv.Itoa(i)), send(wrong))
		wantRemembered("/a.odd/12345678"+strconv.Itoa(i)+"/a.odd", send(wrong))
	}
	wantRemembered(strings.ReplaceAll(path, "hello", "other"), http.NotFound)
	if left := s.stored(); len(left) > 0 {
		t.Errorf("stored: %q", left)
	}
	ask(path, http.StatusOK, send(pdb))
}

func TestUpstreamSources(t *testing.T) {
	source := "/buildid/" + buildID("hello/elf") + "/source/src/other.c"
	var symbols, text atomic.Pointer[[]byte]
	var asked atomic.Int64
	opts := withUpstreams("debuginfod+" + peer(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/octet-stream")
		content := symbols.Load()
		if strings.Contains(r.URL.Path, "/source/") {
			asked.Add(1)
			content = text.Load()
		}
		_, _ = w.Write(*content)
	}))
	opts.Upstreams.MissFor = 0 // the wrong answers would be remembered
	page := []byte("<html>Please sign in</html>")
	for _, local := range []bool{false, true} {
		s := start(t, opts)
		if local {
			s.add(indexer.Policy{}, testenv.Fixture("build/linux"))
		}
		asked.Store(0)
		symbols.Store(&page)
		text.Store(&page)
		s.wantStatus(s.get(source), http.StatusNotFound)
		if asked.Load() > 0 {
			t.Error("the path went to a server that lacks the build")
		}
		symbols.Store(new(fixture("build/linux/hello.debug")))
		s.wantStatus(s.get(source), http.StatusNotFound)

		text.Store(new([]byte("int other;")))
		s.wantFile(source, []byte("int other;"))
		s.wantFile(source, []byte("int other;"))
		if asked.Load() != 2 {
			t.Errorf("asked %d times", asked.Load())
		}
	}
}

func TestUpstreamFetchIsSharedAndHoldsUpNoHit(t *testing.T) {
	pdb := fixture("build/windows/hello.pdb")
	var asked atomic.Int64
	arrived, release := make(chan struct{}, 100), make(chan struct{})
	s := start(t, withUpstreams(peer(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/"+keyOf("hello.pdb").String() {
			http.NotFound(w, r)
			return
		}
		asked.Add(1)
		arrived <- struct{}{}
		<-release
		_, _ = w.Write(pdb)
	})))
	s.add(indexer.Policy{}, testenv.Fixture("build/linux"))
	var clients sync.WaitGroup
	for range 30 {
		clients.Go(func() { s.wantFile("/"+keyOf("hello.pdb").String(), pdb) })
	}
	<-arrived
	s.wantFile("/"+keyOf("hello/elf").String(), fixture("build/linux/hello"))
	close(release)
	clients.Wait()
	if asked.Load() != 1 {
		t.Errorf("%d fetches", asked.Load())
	}
}

func TestServersThatNameEachOther(t *testing.T) {
	la, lb := listen(), listen()
	a := startOn(t, la, withUpstreams("http://"+la.Addr().String(), "http://"+lb.Addr().String()))
	b := startOn(t, lb, withUpstreams(a.url))
	var clients sync.WaitGroup
	for _, s := range []*testServer{a, b, a, b} {
		clients.Go(func() { s.wantStatus(s.get("/"+keyOf("hello.pdb").String()), http.StatusNotFound) })
	}
	clients.Wait()
}

func TestAnUpstreamFileThatSaysItIsTooLargeIsNotRead(t *testing.T) {
	for _, header := range []string{"Content-Length", "X-Debuginfod-Size"} {
		s := start(t, withUpstreams(peer(t, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set(header, strconv.FormatInt(64<<30+1, 10))
			_ = http.NewResponseController(w).Flush()
			select {
			case <-r.Context().Done():
			case <-time.After(20 * time.Second):
			}
		})))
		s.wantStatus(s.get("/"+keyOf("hello.pdb").String()), http.StatusServiceUnavailable)
		s.wantLog("larger than the limit of 64 GiB")
	}
}

func TestSpellingsAreAskedAtOnceAndUpstreamsInOrder(t *testing.T) {
	pdb, path := fixture("build/windows/hello.pdb"), "/"+keyOf("hello.pdb").String()
	const requests = 5 // two spellings, their cabinets, and index2.txt
	var asked atomic.Int64
	all := make(chan struct{})
	private := peer(t, func(w http.ResponseWriter, r *http.Request) {
		if asked.Add(1) == requests {
			close(all)
		}
		select {
		case <-all:
		case <-time.After(20 * time.Second):
			t.Errorf("%s was asked for alone", r.URL)
		}
		if r.URL.Path != path && strings.EqualFold(r.URL.Path, path) {
			_, _ = w.Write(pdb)
		} else {
			http.NotFound(w, r)
		}
	})
	public := peer(t, func(_ http.ResponseWriter, r *http.Request) { t.Errorf("the second upstream was asked for %s", r.URL) })
	start(t, withUpstreams(private, public)).wantFile(path, pdb)
}

func TestAnUpstreamThatLimitsItsRateIsAskedInTurn(t *testing.T) {
	pdb, path := fixture("build/windows/hello.pdb"), "/"+keyOf("hello.pdb").String()
	var asked atomic.Int64
	s := start(t, withUpstreams(peer(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != path {
			http.NotFound(w, r)
		} else if asked.Add(1) == 1 {
			w.WriteHeader(http.StatusTooManyRequests)
		} else {
			_, _ = w.Write(pdb)
		}
	})))
	s.wantFile(path, pdb)
}
