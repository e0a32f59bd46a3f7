package httpapi

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"mime"
	"mime/multipart"
	"net"
	"net/http"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/s3test"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache"
	"github.com/symindex/symindex/store/s3"
)

// A changingFile has two versions of one size, which differ in every byte.
type changingFile struct {
	name     string
	compress bool
	versions [2][]byte
}

func newChangingFile(size int, compress bool) changingFile {
	f := changingFile{name: fmt.Sprintf("f/%d-%t/f", size, compress), compress: compress}
	f.versions[0] = testfiles.Noise(byte(size), size)
	for _, b := range f.versions[0] {
		f.versions[1] = append(f.versions[1], ^b)
	}
	return f
}

func (f changingFile) put(ctx context.Context, s store.Store, version int) error {
	content := f.versions[version]
	_, err := s.Put(ctx, f.name, bytes.NewReader(content), store.PutOptions{Size: int64(len(content)), SHA256: sha256.Sum256(content), Compress: f.compress})
	return err
}

// pieces returns what arrived of a response, by its offset in the file.
func pieces(response *http.Response, body []byte) map[int][]byte {
	offset := func(contentRange string) (start int) {
		_, _ = fmt.Sscanf(contentRange, "bytes %d-", &start)
		return start
	}
	if response.Header.Get("Content-Encoding") == "gzip" {
		z, err := gzip.NewReader(bytes.NewReader(body))
		if err != nil {
			return nil
		}
		body, _ = io.ReadAll(z)
	}
	_, parameters, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	if parameters["boundary"] == "" {
		return map[int][]byte{offset(response.Header.Get("Content-Range")): body}
	}
	all := map[int][]byte{}
	for parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"]); ; {
		part, err := parts.NextPart()
		if err != nil {
			return all
		}
		// A part that is cut short may end in a piece of the boundary.
		if piece, err := io.ReadAll(part); err == nil {
			all[offset(part.Header.Get("Content-Range"))] = piece
		}
	}
}

func (f changingFile) isOneVersion(pieces map[int][]byte) bool {
	return slices.ContainsFunc(f.versions[:], func(version []byte) bool {
		for offset, piece := range pieces {
			if !bytes.HasPrefix(version[offset:], piece) {
				return false
			}
		}
		return true
	})
}

// misbehave makes one request, and returns how it ended.
func misbehave(t *testing.T, address string, f changingFile, random *rand.Rand, stall time.Duration) string {
	request := testenv.Must(http.NewRequest(http.MethodGet, "http://"+address+"/"+f.name, nil))
	size := len(f.versions[0])
	switch random.IntN(6) {
	case 0:
		request.Method = http.MethodHead
	case 1:
		request.Header.Set("Accept-Encoding", "gzip")
	case 2, 3, 4:
		var ranges []string
		for range 1 + random.IntN(4) {
			start := random.IntN(size)
			ranges = append(ranges, fmt.Sprintf("%d-%d", start, start+random.IntN(size/8)))
		}
		request.Header.Set("Range", "bytes="+strings.Join(ranges, ","))
	}
	dialled := time.Now()
	conn := testenv.Must(net.Dial("tcp", address)).(*net.TCPConn)
	defer conn.Close()
	_ = conn.SetLinger(0) // every close is a reset
	_ = conn.SetDeadline(time.Now().Add(2 * time.Minute))
	_ = request.Write(conn)

	limit := int64(2 * size)
	switch random.IntN(12) {
	case 0, 1, 2:
		time.Sleep(time.Duration(random.IntN(20)) * time.Millisecond)
		return "left early"
	case 3, 4:
		limit = random.Int64N(int64(size))
	case 5:
		time.Sleep(stall * 3 / 2)
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), request)
	if err != nil && time.Since(dialled) > stall {
		return "timed out" // on a busy machine, even the request's headers can take that long
	} else if err != nil {
		t.Errorf("%s %s %v: %v", request.Method, f.name, request.Header, err)
		return "no answer"
	}
	if response.StatusCode == http.StatusServiceUnavailable {
		return "unavailable"
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, limit))
	if response.StatusCode >= 300 || response.ContentLength < 0 || !f.isOneVersion(pieces(response, body)) {
		t.Errorf("%s %s %v: wrong bytes among %d, with %s %v", request.Method, f.name, request.Header, len(body), response.Status, response.Header)
	}
	if err != nil || int64(len(body)) < response.ContentLength && request.Method != http.MethodHead {
		return "cut"
	}
	return "whole"
}

// leftOver lists the goroutines that run our code, and the open files in dirs.
func leftOver(dirs ...string) (found []string) {
	stacks := make([]byte, 8<<20)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if strings.Contains(stack, "symindex/store") || strings.Contains(stack, "httpapi.(*Server).ServeHTTP") ||
			strings.Contains(stack, "net/http.serveContent") || strings.Contains(stack, "internal/listener.(*plainConn)") {
			found = append(found, stack)
		}
	}
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		target, _ := os.Readlink("/proc/self/fd/" + entry.Name())
		if slices.ContainsFunc(dirs, func(dir string) bool { return strings.HasPrefix(target, dir+"/") }) && !strings.HasSuffix(target, ".lock") {
			found = append(found, target)
		}
	}
	return found
}

// A slowStore counts the bodies that are open, each of which is a connection to S3.
type slowStore struct {
	*s3.Store
	open *sync.WaitGroup
}

func (s slowStore) Open(ctx context.Context, name string) (*store.Object, error) {
	object, err := s.Store.Open(ctx, name)
	if err == nil {
		s.open.Add(1)
		object.Body = slowBody{object.Body, sync.OnceFunc(s.open.Done)}
	}
	return object, err
}

type slowBody struct {
	io.ReadSeekCloser
	closed func()
}

func (b slowBody) Read(p []byte) (int, error) {
	n, err := b.ReadSeekCloser.Read(p)
	time.Sleep(time.Duration(n) * 25 * time.Nanosecond) // 40 MB/s
	return n, err
}

func (b slowBody) Close() error {
	defer b.closed()
	return b.ReadSeekCloser.Close()
}

func TestUnrulyClientsMeetASlowStoreThatChanges(t *testing.T) {
	const clients, requestsEach, stall = 12, 40, 500 * time.Millisecond
	bucket := s3test.Versity(t)
	proxy := bucket.Proxy(t)
	proxy.SetHook(func(*http.Request) s3test.Fault {
		time.Sleep(5 * time.Millisecond)
		return s3test.Pass
	})
	proxy.Setenv(t)
	remote := slowStore{testenv.Must(s3.Open(t.Context(), "s3://"+bucket.Bucket, s3.Options{})), &sync.WaitGroup{}}

	// The sizes are fetched whole, kept in memory, kept on disk, large enough to
	// be overtaken by a range, and too large to keep.
	var files []changingFile
	for _, size := range []int{5000, 300_000, 2 << 20, 11 << 20, 15 << 20} {
		for _, compress := range []bool{false, true} {
			if !compress || size < 11<<20 {
				files = append(files, newChangingFile(size, compress))
				check(t, files[len(files)-1].put(t.Context(), remote, 0))
			}
		}
	}
	cacheDir, temp := t.TempDir(), testenv.OwnTempDir(t)
	s := setup{
		store: func(store.Store) store.Store { return remote },
		cache: cache.Options{
			Remote: true, MemoryBytes: 1 << 20, Dir: cacheDir, DiskBytes: 14 << 20,
			Fresh: 100 * time.Millisecond, MaxReads: 16, QueueFor: time.Minute,
		},
	}.start(t, Options{StallTimeout: stall})
	// A finalizer would close a file that was forgotten, and hide the leak.
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(2 << 30))

	running, stop := context.WithCancel(t.Context())
	var replacing, asking sync.WaitGroup
	replacing.Go(func() {
		random := rand.New(rand.NewPCG(1, 0))
		for i := 0; i < 200 && running.Err() == nil; i++ {
			if err := files[random.IntN(len(files))].put(t.Context(), remote, random.IntN(2)); err != nil {
				t.Error(err)
			}
			time.Sleep(100 * time.Millisecond)
		}
	})
	var mu sync.Mutex
	endings := map[string]int{}
	for client := range uint64(clients) {
		asking.Go(func() {
			random := rand.New(rand.NewPCG(2, client))
			for range requestsEach {
				ending := misbehave(t, strings.TrimPrefix(s.url, "http://"), files[random.IntN(len(files))], random, stall)
				mu.Lock()
				endings[ending]++
				mu.Unlock()
			}
		})
	}
	asking.Wait()
	stop()
	replacing.Wait()

	stats := s.opts.Cache.Stats()
	t.Logf("%v, %+v", endings, stats)
	if endings["whole"] < clients*requestsEach/3 || endings["timed out"] > clients || stats.MemoryHits == 0 || stats.DiskHits == 0 || stats.Shared == 0 {
		t.Errorf("the run missed its aim: %q", slices.Sorted(maps.Keys(endings)))
	}
	if log := s.log.String(); strings.Contains(log, "internal error") || strings.Contains(log, "panic") {
		t.Errorf("a panic:\n%s", log)
	}
	for end := time.Now().Add(30 * time.Second); len(leftOver(cacheDir, temp)) > 0; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("left over:\n%s", strings.Join(leftOver(cacheDir, temp), "\n\n"))
		}
	}
	closed, done := context.WithCancel(t.Context())
	go func() {
		remote.open.Wait()
		done()
	}()
	testenv.Eventually(t, "every body from S3 to be closed", func() bool { return closed.Err() != nil })
	for _, f := range files {
		if r := s.get("/" + f.name); len(r.body) != len(f.versions[0]) || !f.isOneVersion(map[int][]byte{0: r.body}) {
			t.Errorf("afterwards %s gets %d with %d bytes", f.name, r.StatusCode, len(r.body))
		}
	}
}
