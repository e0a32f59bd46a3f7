package e2e

import (
	"bytes"
	"net/http"
	"net/http/httptrace"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/symindex/symindex/internal/test/s3test"
	"github.com/symindex/symindex/internal/test/testenv"
)

// longMemory keeps the counts of requests from depending on the machine's speed.
var longMemory = []string{"--cache-fresh", "1h", "--cache-misses", "1h"}

func (s store) wantRequests(what string, want int, method, path string) {
	s.t.Helper()
	if got := s.proxy.Count(method, path); got != want {
		s.t.Errorf("%s: %d requests reached S3, want %d", what, got, want)
	}
}

func TestColdRequestsShareOneGET(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		size     int
		cacheDir bool
	}{"small": {100_000, false}, "large": {2 << 20, false}, "large with a cache folder": {2 << 20, true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := versityStore(t)
			key, content := s.addPDB("cold.pdb", c.size)
			if c.cacheDir {
				s = s.with("SYMINDEX_CACHE_DIR=" + t.TempDir())
			}
			server := s.serve(longMemory...)

			// The clients connect first, and S3 answers only once all have asked.
			const clients = 100
			var connected, asked, finished sync.WaitGroup
			connected.Add(clients)
			asked.Add(clients)
			s.proxy.Reset()
			s.proxy.SetHook(func(*http.Request) s3test.Fault {
				asked.Wait()
				return s3test.Pass
			})
			for range clients {
				finished.Go(func() {
					connect, ask := sync.OnceFunc(connected.Done), sync.OnceFunc(asked.Done)
					defer connect()
					defer ask()
					trace := &httptrace.ClientTrace{
						GotConn:      func(httptrace.GotConnInfo) { connect(); connected.Wait() },
						WroteRequest: func(httptrace.WroteRequestInfo) { ask() },
					}
					request, _ := http.NewRequestWithContext(httptrace.WithClientTrace(t.Context(), trace), http.MethodGet, server.url+"/"+key, nil)
					if r := readReply(server.client.Do(request)); !r.is(content) {
						t.Errorf("status %d, %d bytes, error %v", r.status, len(r.body), r.err)
					}
				})
			}
			finished.Wait()
			s.wantRequests("cold GETs", 1, http.MethodGet, key)
			s.wantRequests("cold requests of any kind", 1, "", "")

			s.proxy.Reset()
			server.wantFile(strings.ToUpper(key), content)
			s.wantRequests("a warm hit", 0, "", "")
		})
	}
}

func TestRepeatedMissStaysAwayFromS3(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	server := s.serve(longMemory...)
	id := strings.Repeat("ab", 20)
	for _, path := range []string{absentKey, "buildid/" + id + "/debuginfo", "buildid/" + id + "/executable"} {
		server.wantStatus(path, http.StatusNotFound)
		s.proxy.Reset()
		server.wantStatus(path, http.StatusNotFound)
		s.wantRequests(path, 0, "", "")
	}
}

func TestRunningServerFollowsTheStore(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		dir, server := t.TempDir(), s.serve()
		key, content := writePDB(t, dir, "late.pdb", 1000)
		server.wantStatus(key, http.StatusNotFound)
		id := s.add(dir).Publications[0].ID
		if s.bucket != nil {
			testenv.Eventually(t, "the miss to be forgotten", func() bool { return server.get(key).status != http.StatusNotFound })
		}
		server.wantFile(key, content)
		s.run("remove", id)
		testenv.Eventually(t, "the removed file to be forgotten", func() bool { return server.get(key).status == http.StatusNotFound })
	})
}

func TestUnchangedAddUploadsNoFileBytes(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	dir, all := fixtureBuild(t)
	large, _ := writePDBs(t, "large", 1, multipart)
	s.add(dir, large)

	var fileWrites atomic.Int64
	s.proxy.Reset()
	s.proxy.SetHook(func(r *http.Request) s3test.Fault {
		if r.Method != http.MethodHead && r.Method != http.MethodGet && !strings.Contains(r.URL.Path, "/.symindex/") {
			fileWrites.Add(1)
		}
		return s3test.Pass
	})
	again := s.add(dir, large)
	if len(again.Published) != 0 || len(again.AlreadyThere) != len(all)+1 || fileWrites.Load() != 0 {
		t.Errorf("%d writes of files, and the report %+v", fileWrites.Load(), again)
	}
	record := s.objects()[".symindex/publications/"+again.Publications[0].ID+".json"]
	if got := s.proxy.UploadedBytes(); got != record {
		t.Errorf("%d bytes were uploaded, want only the record's %d", got, record)
	}
}

func TestRedirectLeadsToTheBucket(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	largeKey, large := s.addPDB("libc++ é.pdb", 2<<20)
	smallKey, small := s.addPDB("small.pdb", 1000)
	server := s.serve("--redirect", "--redirect-above", "1MiB")
	server.wantFile(smallKey, small)
	server.wantStatus(absentKey, http.StatusNotFound)

	r := server.get(largeKey)
	location := r.header.Get("Location")
	if r.status/100 != 3 || !strings.HasPrefix(location, s.proxy.URL+"/") {
		t.Fatalf("status %d to %q, error %v; want a redirect to the bucket", r.status, location, r.err)
	}
	if r := readReply(server.client.Get(location)); !r.is(large) {
		t.Errorf("the presigned URL: status %d, %d bytes, error %v", r.status, len(r.body), r.err)
	}
	// A URL that is signed for GET refuses HEAD, so the server answers that itself.
	head := readReply(server.client.Head(server.url + "/" + largeKey))
	if head.status != http.StatusOK || decode[int](t, head.header.Get("Content-Length")) != len(large) {
		t.Errorf("HEAD: status %d, headers %v, error %v", head.status, head.header, head.err)
	}
	out := t.TempDir()
	server.asStore().run("fetch", largeKey, "--out", out)
	if !bytes.Equal(readFile(t, out, largeKey), large) {
		t.Error("fetch through the redirect brought other bytes")
	}
}

func TestCacheDirOutlivesTheServer(t *testing.T) {
	t.Parallel()
	s, cache := versityStore(t), t.TempDir()
	dir, all := writePDBs(t, "large", 2, 2<<20)
	key, content := writePDB(t, dir, "small.pdb", 1000)
	all[key] = content
	s.add(dir)
	first := s.serve("--cache-dir", cache)
	first.wantFiles(all)
	first.shutDown()

	var downloads atomic.Int64
	second := s.serve("--cache-dir", cache)
	s.proxy.SetHook(func(r *http.Request) s3test.Fault {
		if r.Method == http.MethodGet && r.Header.Get("If-None-Match") == "" {
			downloads.Add(1)
		}
		return s3test.Pass
	})
	second.wantFiles(all)
	if n := downloads.Load(); n != 0 {
		t.Errorf("%d files were downloaded again after a restart", n)
	}
	second.shutDown()

	third := s.serve("--cache-dir", cache)
	s.proxy.SetHook(func(*http.Request) s3test.Fault { return s3test.Outage })
	third.wantFiles(all)
}

func TestWrongS3SettingsStopTheStart(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	wrongBucket := s
	wrongBucket.address = "s3://no-such-bucket/prod"
	dir, _ := fixtureBuild(t)
	for hint, wrong := range map[string]store{
		"no-such-bucket": wrongBucket,
		"region":         s.with("AWS_REGION=eu-west-3"),
		"secret":         s.with("AWS_SECRET_ACCESS_KEY=mistyped"),
		"access":         s.with("AWS_ACCESS_KEY_ID=mistyped"),
	} {
		for _, args := range [][]string{{"add", dir}, {"serve", "--listen", "127.0.0.1:0"}} {
			p := wrong.start(args...)
			p.exits(1)
			if message := strings.ToLower(p.stderr.String()); strings.Count(message, "\n") != 1 || !strings.Contains(message, hint) {
				t.Errorf("want one line that says %q: %s", hint, p)
			}
		}
	}
}

func TestRequestsForManySmallFiles(t *testing.T) {
	t.Parallel()
	const n = 300
	s := versityStore(t)
	dir, all := writePDBs(t, "small", n, 4<<10)
	s.proxy.Reset()
	s.add(dir)
	// A write and the check after the record. The first files are also looked for.
	if got := s.proxy.Count("", ".pdb"); got > 2*n+n/2 {
		t.Errorf("add made %d requests for %d files", got, n)
	}

	// Among new files, which are written without a look, stored ones are still not replaced.
	again, _ := writePDBs(t, "later", n, 8<<10)
	for key, content := range all {
		changed := slices.Clone(content)
		changed[len(changed)-1] ^= 1
		writeFile(t, filepath.Join(again, path.Base(key)), changed)
	}
	if report := s.add(again, "--on-conflict", "keep"); len(report.Published) != n {
		t.Errorf("%d files were published, want %d", len(report.Published), n)
	}
	s.serve().wantFiles(all)
	s.wantSound()

	s.proxy.Reset()
	s.run("prune", "--keep-last", "0")
	if got := s.proxy.Count("", ".pdb"); got > 3*2*n {
		t.Errorf("prune made %d requests for %d files", got, 2*n)
	}
}

func TestLargeUploadGoesThroughTheStoreInParts(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		server := s.with("SYMINDEX_WRITE_TOKENS=" + writeToken).serve()
		key, content := server.asStore().with("SYMINDEX_TOKEN="+writeToken).addPDB("large", 20<<20)
		server.wantFile(key, content)
		if n := s.count(".symindex/parts/"); n > 0 || s.proxy != nil && s.proxy.Count(http.MethodPut, "/.symindex/parts/") != 3 {
			t.Errorf("%d parts are left, or there were not three", n)
		}
		s.wantSound()
	})
}
