package httpapi

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

func gzipped(content []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	testenv.Must(w.Write(content))
	testenv.Must(0, w.Close())
	return packed.Bytes()
}

// addThrough publishes a file through a proxy, and checks that the server then has it and no part.
func (s *testServer) addThrough(proxy http.HandlerFunc, content []byte) {
	s.t.Helper()
	client := testenv.Must(NewClient(s.t.Context(), peer(s.t, proxy), "w"))
	report, err := publishTo(s.t, client, indexer.Policy{}, writeFile(s.t, "large.bin", content))
	check(s.t, err)
	if len(report.Failed) > 0 {
		s.t.Fatalf("failed: %+v", report.Failed)
	}
	s.wantFile("/"+slices.Concat(report.Published, report.AlreadyThere)[0].Key.String(), content)
	s.wantParts(0)
}

func (s *testServer) wantParts(want int) {
	s.t.Helper()
	parts := slices.DeleteFunc(s.stored(), func(name string) bool { return !strings.HasPrefix(name, ".symindex/parts/") })
	if len(parts) != want {
		s.t.Errorf("the store has the parts %q, want %d", parts, want)
	}
}

func isPart(r *http.Request) bool { return strings.HasPrefix(r.URL.Path, "/api/v1/parts/") }

func TestUploadsAreCompressed(t *testing.T) {
	for _, size := range []int{100_000, 20 << 20} {
		s := start(t, Options{WriteTokens: []string{"w"}})
		var sent atomic.Int64
		s.addThrough(func(w http.ResponseWriter, r *http.Request) {
			sent.Add(r.ContentLength)
			s.ServeHTTP(w, r)
		}, bytes.Repeat([]byte("debugging "), size/10))
		if sent.Load() > int64(size/10) {
			t.Errorf("%d bytes were sent for %d", sent.Load(), size)
		}
	}
}

func TestPartsGoToAnyReplicaAndOnlyABrokenOneIsRepeated(t *testing.T) {
	s := start(t, Options{WriteTokens: []string{"w"}})
	other := setup{store: func(store.Store) store.Store { return s.opts.Store }}.start(t, Options{WriteTokens: []string{"w"}})
	var mu sync.Mutex
	var offsets []string
	s.addThrough(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		if isPart(r) {
			offsets = append(offsets, r.URL.Query().Get("offset"))
		}
		n := len(offsets)
		mu.Unlock()
		if isPart(r) && n == 2 {
			_, _ = io.CopyN(io.Discard, r.Body, 1000)
			panic(http.ErrAbortHandler)
		}
		[]*testServer{s, other}[n%2].ServeHTTP(w, r)
	}, testfiles.Noise(1, 20<<20))
	if len(offsets) != 4 || len(slices.Compact(slices.Sorted(slices.Values(offsets)))) != 3 {
		t.Errorf("parts were sent at %q", offsets)
	}
}

func TestPartsShrinkToWhatAProxyTakes(t *testing.T) {
	capped := func(s *testServer, limit int64) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if r.ContentLength > limit {
				w.WriteHeader(http.StatusRequestEntityTooLarge)
			} else {
				s.ServeHTTP(w, r)
			}
		}
	}
	s := start(t, Options{WriteTokens: []string{"w"}})
	for _, size := range []int{1<<20 + 1, 9 << 20} {
		s.addThrough(capped(s, 1_000_000), testfiles.Noise(1, size))
	}
	client := testenv.Must(NewClient(t.Context(), peer(t, capped(s, 100_000)), "w"))
	report, _ := publishTo(t, client, indexer.Policy{}, writeFile(t, "large.bin", testfiles.Noise(2, 2<<20)))
	if len(report.Failed) != 1 || !strings.Contains(report.Failed[0].Reason, "413: a proxy") {
		t.Errorf("past every part's size: %+v", report.Failed)
	}
}

func TestTheAnswerToTheLastRequestIsLost(t *testing.T) {
	s := start(t, Options{WriteTokens: []string{"w"}})
	var parts, joins atomic.Int64
	s.addThrough(func(w http.ResponseWriter, r *http.Request) {
		if isPart(r) {
			parts.Add(1)
		} else if r.URL.Query().Has("upload") && joins.Add(1) == 1 {
			s.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		s.ServeHTTP(w, r)
	}, testfiles.Noise(1, 9<<20))
	if parts.Load() != 2 {
		t.Errorf("%d parts were sent", parts.Load())
	}
}

// During an upgrade, the first answer may come from a newer replica than the rest.
func TestAnOlderReplicaGetsPlainUploads(t *testing.T) {
	for size, status := range map[int]int{100_000: 0, 9 << 20: http.StatusMethodNotAllowed, 10 << 20: http.StatusForbidden} {
		s := start(t, Options{WriteTokens: []string{"w"}})
		s.addThrough(func(w http.ResponseWriter, r *http.Request) {
			if isPart(r) {
				w.WriteHeader(status)
			} else if r.Header.Get("Content-Encoding") != "" {
				w.WriteHeader(http.StatusBadRequest)
			} else {
				s.ServeHTTP(w, r)
			}
		}, make([]byte, size))
	}
}

// An uploadInParts makes the requests by hand.
type uploadInParts struct {
	*testServer
	id, client string
}

func (u uploadInParts) send(path string, content []byte, want int, headers ...string) {
	u.t.Helper()
	u.wantStatus(u.do(http.MethodPut, path, bytes.NewReader(content), append(headers, "Authorization", "Bearer "+tokenOf(u.client))...), want)
}

func (u uploadInParts) stage(offset int, content []byte, want int, headers ...string) {
	u.t.Helper()
	u.send(fmt.Sprintf("/api/v1/parts/%s?offset=%d", u.id, offset), content, want, headers...)
}

func (u uploadInParts) join(key keys.Key, content []byte, want int) {
	u.t.Helper()
	u.send(fmt.Sprintf("/api/v1/files?key=%s&sha256=%x&upload=%s&size=%d", key, sha256.Sum256(content), u.id, len(content)), nil, want)
}

func TestPartsMustMakeUpTheFile(t *testing.T) {
	s := start(t, pipelines(t))
	u := uploadInParts{s, uuid.NewString(), "release"}
	for _, test := range []struct {
		rest []byte
		want int
	}{{first[10 : len(first)-1], 410}, {slices.Concat(first[10:], []byte("x")), 400}, {bytes.ToUpper(first[10:]), 400}, {first[10:], 200}} {
		if stored := s.stored(); len(stored) > 0 {
			t.Fatalf("stored: %q", stored)
		}
		u.stage(10, test.rest, 200)
		u.stage(0, first[:10], 200)
		uploadInParts{s, u.id, "nightly"}.stage(0, []byte("0123456789"), 200)
		uploadInParts{s, u.id, "nightly"}.join(symKey, first, 410)
		u.join(symKey, first, test.want)
	}
	s.wantFile("/"+symKey.String(), first)
	s.wantParts(0)

	u.stage(0, nil, 400)
	u.stage(-1, first, 400)
	uploadInParts{s, "..", u.client}.stage(0, first, 400)
	u.stage(0, first, 200)
	u.send(fmt.Sprintf("/api/v1/files?key=%s&upload=%s&size=%d", symKey, u.id, len(first)), nil, 400)
}

func TestPartsOutlastAFailureOfTheStore(t *testing.T) {
	s := start(t, pipelines(t))
	u := uploadInParts{s, uuid.NewString(), "release"}
	u.stage(0, first, 200)
	inTheWay := filepath.Join(s.dir, "a")
	check(t, os.WriteFile(inTheWay, nil, 0o666))
	u.join(symKey, first, 503)
	check(t, os.Remove(inTheWay))
	u.join(symKey, first, 200)
}

func TestLimitsCountExpandedBytes(t *testing.T) {
	opts := pipelines(t)
	opts.MaxUpload = 1 << 20
	s := start(t, opts)
	u, inGzip := uploadInParts{s, uuid.NewString(), "release"}, []string{"Content-Encoding", "gzip"}
	tooLarge := slices.Concat(first, make([]byte, 1<<20))
	file := "/api/v1/files?key=" + symKey.String()
	u.send(file, gzipped(tooLarge), 413, inGzip...)
	u.stage(0, gzipped(tooLarge), 413, inGzip...)
	u.stage(1<<20-1, gzipped([]byte("ab")), 413, inGzip...)
	u.join(symKey, tooLarge, 413)
	lookup := gzipped(append(bytes.Repeat([]byte(" "), maxLookup), `{"keys":[]}`...))
	s.wantStatus(s.do(http.MethodPost, "/api/v1/lookup", bytes.NewReader(lookup), append(inGzip, "Authorization", "Bearer "+tokenOf(u.client))...), 413)

	whole := gzipped(first)
	wrongSum := slices.Clone(whole)
	wrongSum[len(whole)-5] ^= 1
	for _, damaged := range [][]byte{nil, first, whole[:len(whole)-1], wrongSum} {
		u.send(file, damaged, 400, inGzip...)
	}
	if stored := s.stored(); len(stored) > 0 {
		t.Errorf("stored: %q", stored)
	}
	u.send(file, whole, 200, inGzip...)
	s.wantFile("/"+symKey.String(), first)
}

func TestAbandonedPartsAreCleared(t *testing.T) {
	for name, clearParts := range map[string]func(*testServer){
		"by prune":  func(s *testServer) { testenv.Must(s.catalog.Prune(t.Context(), store.Rule{Before: time.Now()}, false)) },
		"by repair": func(s *testServer) { testenv.Must(s.catalog.Verify(t.Context(), store.VerifyOptions{Repair: true})) },
		"by a server": func(s *testServer) {
			s.staging.first.Do(func() { close(s.staging.begun) })
			testenv.Eventually(s.t, "the parts to go", func() bool { return len(testenv.Must(s.catalog.AbandonedParts(t.Context(), false))) == 0 })
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, pipelines(t))
			slow, abandoned := uuid.New(), uuid.New()
			for offset := range int64(20) {
				check(t, s.catalog.StagePart(t.Context(), slow, offset, strings.NewReader("a"), 1))
			}
			check(t, s.catalog.StagePart(t.Context(), abandoned, 0, strings.NewReader("a"), 1))
			for _, part := range s.stored() {
				check(t, os.Chtimes(filepath.Join(s.dir, part), time.Time{}, time.Now().Add(-25*time.Hour)))
			}
			check(t, s.catalog.StagePart(t.Context(), slow, 7, strings.NewReader("b"), 1))
			problems := testenv.Must(s.catalog.Verify(t.Context(), store.VerifyOptions{})).Problems
			if len(problems) != 1 || !strings.Contains(problems[0].Name, abandoned.String()) {
				t.Errorf("verify found %+v", problems)
			}
			clearParts(s)
			s.wantParts(20)
			check(t, s.catalog.JoinParts(t.Context(), slow, 20, io.Discard))
			check(t, s.catalog.StagePart(t.Context(), slow, 19, strings.NewReader("long"), 4))
			if err := s.catalog.JoinParts(t.Context(), slow, 20, io.Discard); !errors.Is(err, store.ErrInvalid) {
				t.Errorf("parts past the size that was held to the limit gave %v", err)
			}
		})
	}
}
