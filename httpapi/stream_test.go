package httpapi

import (
	"bytes"
	"context"
	"crypto/sha1"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
)

// slowUpstream sends head, and tail only once finish is called. It declares a size unless that is zero.
func slowUpstream(t *testing.T, head, tail []byte, size int) (s *testServer, finish func()) {
	release := make(chan struct{})
	finish = sync.OnceFunc(func() { close(release) })
	s = start(t, withUpstreams(peer(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/index2.txt" {
			http.NotFound(w, r)
			return
		}
		if size > 0 {
			w.Header().Set("X-Debuginfod-Size", strconv.Itoa(size))
		}
		_, _ = w.Write(head)
		_ = http.NewResponseController(w).Flush()
		<-release
		_, _ = w.Write(tail)
	})))
	t.Cleanup(finish)
	return s, finish
}

func pathBySHA1(content []byte) string { return fmt.Sprintf("/a.bin/sha1-%x/a.bin", sha1.Sum(content)) }

func TestASlowDownloadIsStreamedAndEndsOnlyIfItIsRight(t *testing.T) {
	right, wrong := testfiles.Noise(1, 100_000), testfiles.Noise(2, 100_000)
	for name, test := range map[string]struct {
		head, tail  []byte
		size        int
		whole, kept bool
	}{
		"right":                 {right[:50_000], right[50_000:], len(right), true, true},
		"right, without a size": {right[:50_000], right[50_000:], 0, true, true},
		"wrong":                 {wrong, nil, len(wrong), false, false},
		"wrong, without a size": {wrong, nil, 0, false, false},
		"cut short":             {right[:50_000], nil, len(right), false, false},
		"longer than it says":   {right, nil, 60_000, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, finish := slowUpstream(t, test.head, test.tail, test.size)
			response, err := (&http.Client{Timeout: time.Minute}).Get(s.url + pathBySHA1(right))
			check(t, err)
			defer response.Body.Close()
			first := make([]byte, 40_000)
			testenv.Must(io.ReadFull(response.Body, first))
			time.Sleep(100 * time.Millisecond) // for all that the server would send unchecked
			finish()
			rest, err := io.ReadAll(response.Body)
			got := slices.Concat(first, rest)
			if test.whole && (err != nil || !bytes.Equal(got, right)) || !test.whole && (err == nil || len(got) >= len(test.head)) {
				t.Errorf("%d bytes, then %v", len(got), err)
			}
			if cache := response.Header.Get("Cache-Control"); cache != "no-store" {
				t.Errorf("Cache-Control: %s", cache)
			}
			// This request waits for the fetch to end.
			if r := s.get(pathBySHA1(right), "Range", "bytes=0-"); test.kept != bytes.Equal(r.body, right) || test.kept != (len(s.stored()) > 0) {
				t.Errorf("then %d, and the store has %q", r.StatusCode, s.stored())
			}
		})
	}
}

func TestWhatCouldNotSeeACutIsNotStreamed(t *testing.T) {
	wrong := testfiles.Noise(2, 100_000)
	s, finish := slowUpstream(t, wrong, nil, 0)
	path := pathBySHA1(nil)
	var waiting []io.Reader
	for _, request := range []string{"GET %s HTTP/1.0\r\n\r\n", "HEAD %s HTTP/1.1\r\nHost: h\r\n\r\n", "GET %s HTTP/1.1\r\nHost: h\r\nRange: bytes=0-9\r\n\r\n"} {
		conn := dial(t, s)
		testenv.Must(fmt.Fprintf(conn, request, path))
		waiting = append(waiting, conn)
	}
	// Once a later request is streamed, the others have had their chance.
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for range 2 {
		response, err := http.DefaultClient.Do(testenv.Must(http.NewRequestWithContext(ctx, http.MethodGet, s.url+path, nil)))
		check(t, err)
		check(t, response.Body.Close())
	}
	finish()
	for i, conn := range waiting {
		if status := testenv.Must(io.ReadAll(io.LimitReader(conn, 12))); status[9] == '2' {
			t.Errorf("request %d got %q", i, status)
		}
	}
}

// A UUID could also be an ELF build id, and is asked for as one first.
func TestASlowMachOFileArrivesWhole(t *testing.T) {
	dwarf := fixture("build/macos/hello.dSYM/Contents/Resources/DWARF/hello")
	s := start(t, withUpstreams("debuginfod+"+peer(t, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(dwarf[:len(dwarf)-1])
		_ = http.NewResponseController(w).Flush()
		time.Sleep(1500 * time.Millisecond) // longer than a download may take before it is streamed
		_, _ = w.Write(dwarf[len(dwarf)-1:])
	})))
	if r := s.get("/buildid/" + buildID("_.dwarf") + "/debuginfo"); !bytes.Equal(r.body, dwarf) {
		t.Errorf("%d with %d bytes", r.StatusCode, len(r.body))
	}
}
