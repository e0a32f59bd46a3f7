package httpapi

import (
	"bytes"
	"compress/gzip"
	"debug/elf"
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
	"github.com/symindex/symindex/store"
)

func TestSymSrvRequests(t *testing.T) {
	pdb, id := fixture("build/windows/hello.pdb"), strings.ToUpper(keyOf("hello.pdb").ID())
	s := start(t, Options{Prefix: "Symbols/"})
	s.wantStatus(s.get("/symbols/hello.pdb/"+id+"/hello.pdb"), http.StatusNotFound)
	s.add(indexer.Policy{}, testenv.Fixture("build"), writeFile(t, "Größe C++ 100%.pdb", pdb), writeFile(t, "buildid", fixture("build/linux/hello")))

	for _, path := range []string{
		"/Symbols/hello.pdb/ID/hello.pdb", "/SYMBOLS/HELLO.PDB/ID/Hello.Pdb", "/symbols/He/Hello.pdb/ID/Hello.pdb",
		"//symbols//hello.pdb///ID/hello.pdb", "/symbols/hello.pdb%2FID%2fhello.pdb", "/symbols/hello.pdb/ID/hello.pdb?x=1",
		"/symbols/gr%C3%B6%C3%9Fe%20c++%20100%25.pdb/ID/GR%C3%96%C3%9FE%20C%2b%2B%20100%25.PDB",
	} {
		s.wantFile(strings.Replace(path, "ID", id, 1), pdb, "SymbolChecksum", strings.Repeat("SHA256:00;", 5000))
	}
	s.wantFile("/symbols/hello.pdb/"+id+"/hello.sym", fixture("build/breakpad/hello.sym"))
	s.wantFile("/symbols/buildid/"+keyOf("hello/elf").ID()+"/buildid", fixture("build/linux/hello"))

	record := testenv.Must(filepath.Glob(filepath.Join(s.dir, ".symindex", "publications", "*")))[0]
	portable := strings.TrimSuffix(keyOf("greeter.pdb").ID(), "ffffffff")
	for _, path := range []string{
		"index2.txt", "pingme.txt", "hello.pdb/ID/hello.pd_", "hello.pdb/ID/file.ptr", "hello.pdb/ID", "hello.pdb/ID/", "hello.pdb/",
		"hello.pdb/ID/msfz0/hello.pdb", "greeter.pdb/" + portable + "1/greeter.pdb", "xx/hello.pdb/ID/hello.pdb",
		"hello%252Epdb/ID/hello.pdb", "100%.pdb/ID/100%.pdb", "a%00/b/c", "%ff/b/c", strings.Repeat("a", 5000) + "/b/c",
		"../store/hello.pdb/ID/hello.pdb", "a/../hello.pdb/ID/hello.pdb", "%2e%2e/%2e%2e/etc", `a\..\..\b/c/d`,
		".symindex/format", ".symindex/publications/" + filepath.Base(record), ".SymIndex/images/" + keyOf("hello/elf").ID(),
		".s/.symindex/publications/" + filepath.Base(record), "api/v1/none", "../hello.pdb/ID/hello.pdb",
	} {
		s.wantStatus(s.get("/symbols/"+strings.Replace(path, "ID", id, 1)), http.StatusNotFound)
	}
	s.wantStatus(s.get("/hello.pdb/"+id+"/hello.pdb"), http.StatusNotFound)
	s.wantStatus(s.get("/healthz"), http.StatusOK)
	s.wantStatus(s.do(http.MethodDelete, "/symbols/hello.pdb/"+id+"/hello.pdb", nil), http.StatusMethodNotAllowed)
}

func TestHeadRangesAndTags(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for _, size := range []int{100, 4096, 4097, 8000, 70_000, 3 << 20} {
		for _, compress := range []bool{false, true} {
			content := testenv.Must(io.ReadAll(io.LimitReader(random, int64(size))))
			s := start(t, Options{})
			path := "/" + s.add(indexer.Policy{Compress: compress}, writeFile(t, "a.bin", content)).Published[0].Key.String()
			for range 3 { // until it is served from memory
				s.wantFile(path, content, "Accept-Encoding", "gzip;q=0, br")
			}
			head := s.do(http.MethodHead, path, nil)
			if head.ContentLength != int64(size) || head.Header.Get("Accept-Ranges") != "bytes" {
				t.Errorf("HEAD: %v", head.Header)
			}
			tag := head.Header.Get("ETag")
			s.wantStatus(s.get(path, "If-None-Match", tag), http.StatusNotModified)
			s.wantFile(path, content, "Range", "bytes=1-", "If-Range", `"other"`)
			s.wantStatus(s.get(path, "Range", fmt.Sprintf("bytes=%d-", size)), http.StatusRequestedRangeNotSatisfiable)
			part := s.get(path, "Range", "bytes=-50", "If-Range", tag, "Accept-Encoding", "gzip")
			if want := fmt.Sprintf("bytes %d-%d/%d", size-50, size-1, size); !bytes.Equal(part.body, content[size-50:]) || part.Header.Get("Content-Range") != want {
				t.Errorf("range: %d %v", part.StatusCode, part.Header)
			}

			offered := s.get(path, "Accept-Encoding", "deflate, GZIP")
			if compress {
				if offered.Header.Get("Content-Encoding") != "gzip" || offered.Header.Get("ETag") == tag || offered.ContentLength < 0 {
					t.Fatalf("gzip: %v", offered.Header)
				}
				offered.body = testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(bytes.NewReader(offered.body)))))
			}
			if !bytes.Equal(offered.body, content) {
				t.Errorf("wrong bytes for a client that offers gzip")
			}
		}
	}
}

func TestDebuginfodRequests(t *testing.T) {
	for _, compress := range []bool{false, true} {
		s := start(t, Options{})
		s.add(indexer.Policy{Compress: compress}, testenv.Fixture("build"), testenv.Fixture("odd/i386-id8"), testenv.Fixture("odd/id16"), testenv.Fixture("odd/id32"), testenv.Fixture("odd/libdata.debug"))
		hello := "/buildid/" + buildID("hello/elf")
		for path, file := range map[string]string{
			hello + "/debuginfo":                                   "build/linux/hello.debug",
			strings.ToUpper(hello) + "/executable":                 "build/linux/hello",
			"/buildid/" + buildID("i386-id8")[:16] + "/executable": "odd/i386-id8",
			"/buildid/" + buildID("id16")[:32] + "/debuginfo":      "odd/id16",
			"/buildid/" + buildID("id32") + "/executable":          "odd/id32",
			"/buildid/" + buildID("hello/mach") + "/executable":    "build/macos/hello",
			"/buildid/" + buildID("hello/mach") + "/debuginfo":     "build/macos/hello.dSYM/Contents/Resources/DWARF/hello",
			hello + "/source/src/x/..//./include/greeting.h":       "src/include/greeting.h",
			hello + "/source/%2Fsrc%2Fhello.c":                     "src/hello.c",
		} {
			s.wantFile(path, fixture(file))
		}
		for section, file := range map[string]string{".debug_line": "build/linux/hello.debug", ".text": "build/linux/hello"} {
			s.wantFile(hello+"/section/"+section, testenv.Must(testenv.Must(elf.NewFile(bytes.NewReader(fixture(file)))).Section(section).Data()))
		}
		for _, path := range []string{
			"/buildid/" + buildID("libdata.so") + "/executable", "/buildid/" + buildID("id32")[:40] + "/executable",
			"/buildid/xyz/debuginfo", "/buildid/abc/debuginfo", "/buildid//debuginfo", hello, hello + "/other", hello + "/debuginfo/x",
			hello + "/section/.none", hello + "/section/.bss", hello + "/source/../../../etc/passwd", hello + "/source/",
		} {
			s.wantStatus(s.get(path), http.StatusNotFound)
		}

		size := len(fixture("build/linux/hello"))
		s.wantStatus(s.get(hello+"/executable", "X-DEBUGINFOD-MAXSIZE", strconv.Itoa(size-1)), http.StatusNotAcceptable)
		r := s.get(hello+"/executable", "X-DEBUGINFOD-MAXSIZE", strconv.Itoa(size))
		if r.Header.Get("X-DEBUGINFOD-SIZE") != strconv.Itoa(size) || r.Header.Get("X-DEBUGINFOD-FILE") != "linux/hello" {
			t.Errorf("headers: %v", r.Header)
		}
	}
}

func TestStoreThatIsGoneIsNoMiss(t *testing.T) {
	s := start(t, Options{})
	s.add(indexer.Policy{}, testenv.Fixture("build"))
	s.wantStatus(s.get("/a/b/c"), http.StatusNotFound)
	check(t, os.Rename(s.dir, s.dir+".away"))
	for _, path := range []string{"/" + keyOf("hello.pdb").String(), "/buildid/" + buildID("hello/elf") + "/executable", "/readyz"} {
		r := s.get(path)
		s.wantStatus(r, http.StatusServiceUnavailable)
		if bytes.Contains(r.body, []byte(s.dir)) {
			t.Errorf("the answer names the store: %s", r.body)
		}
	}
}

func TestTokensLogAndMetrics(t *testing.T) {
	s := start(t, Options{ReadTokens: []string{"first-secret", "second:secret"}, WriteTokens: []string{"write-secret"}})
	s.add(indexer.Policy{}, testenv.Fixture("build"))
	basic := func(text string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(text)) }
	path := "/" + keyOf("hello.pdb").String()
	for _, right := range []string{"Bearer first-secret", "bearer write-secret", basic(":first-secret"), basic("anyone:second:secret")} {
		s.wantFile(path, fixture("build/windows/hello.pdb"), "Authorization", right)
	}
	for _, wrong := range []string{"", "Bearer ", "Bearer first-secre", "first-secret", basic("first-secret:"), "Basic !"} {
		for _, path := range []string{path, "/", "/api/v1/status", "/index2.txt", "/buildid/00/debuginfo"} {
			r := s.get(path, "Authorization", wrong)
			s.wantStatus(r, http.StatusUnauthorized)
			if !strings.HasPrefix(r.Header.Get("WWW-Authenticate"), "Basic ") {
				t.Errorf("no challenge: %v", r.Header)
			}
		}
	}
	s.get("/a%0Alevel=ERROR%1b/b/c?token=first-secret", "Authorization", "Bearer first-secret")

	metrics := string(s.get("/metrics").body)
	for _, want := range []string{`{protocol="ssqp",result="hit"} 4`, `{protocol="ssqp",result="miss"} 1`, `{protocol="debuginfod",result="denied"} 6`} {
		if !strings.Contains(metrics, "symindex_requests_total"+want+"\n") {
			t.Errorf("the metrics lack %s", want)
		}
	}
	s.stop()
	if log := s.log.String(); strings.Contains(log, "secret") || strings.Contains(log, "\nlevel") || strings.Contains(log, "\x1b") || !strings.Contains(log, path+" status=200") {
		t.Errorf("log:\n%s", log)
	}
}

func TestCostlyRangesGetTheWholeFile(t *testing.T) {
	content := testfiles.Noise(1, 10_000)
	ranges := func(n int) string { return "bytes=0-0" + strings.Repeat(",5-5", n-1) }
	for _, c := range []struct {
		compress     bool
		ranges, want int
	}{{false, 64, 206}, {false, 65, 200}, {true, 1, 206}, {true, 2, 200}} {
		s := start(t, Options{})
		path := "/" + s.add(indexer.Policy{Compress: c.compress}, writeFile(t, "a.bin", content)).Published[0].Key.String()
		r := s.get(path, "Range", ranges(c.ranges))
		s.wantStatus(r, c.want)
		if c.want == http.StatusOK && !bytes.Equal(r.body, content) {
			t.Errorf("%+v: not the whole file", c)
		}
	}
}

func TestLastModified(t *testing.T) {
	s := start(t, Options{})
	s.add(indexer.Policy{}, testenv.Fixture("build"))
	const date, later = "Tue, 03 Feb 2026 04:05:06 GMT", "Wed, 04 Feb 2026 00:00:00 GMT"
	symbols, hello := keyOf("_.debug").Path(), "/buildid/"+buildID("hello/elf")
	check(t, os.Chtimes(filepath.Join(s.dir, symbols), time.Time{}, testenv.Must(http.ParseTime(date))))
	// The source was stored just now, and gdb would warn that it is the newer file.
	for _, path := range []string{"/" + symbols, hello + "/debuginfo", hello + "/section/.debug_line", hello + "/source/src/hello.c"} {
		for _, r := range []reply{s.get(path), s.get(path), s.get(path, "Range", "bytes=1-2"), s.do(http.MethodHead, path, nil)} {
			if got := r.Header.Get("Last-Modified"); got != date {
				t.Errorf("%s: Last-Modified is %q", path, got)
			}
		}
		s.wantStatus(s.get(path, "If-Modified-Since", date), http.StatusNotModified)
		s.wantStatus(s.get(path, "If-Modified-Since", later), http.StatusOK)
	}

	check(t, os.Chtimes(filepath.Join(s.dir, keyOf("hello.pdb").Path()), time.Time{}, time.Now().Add(time.Hour)))
	if r := s.get("/" + keyOf("hello.pdb").Path()); testenv.Must(http.ParseTime(r.Header.Get("Last-Modified"))).After(time.Now()) {
		t.Errorf("a date in the future: %v", r.Header)
	}
}

func TestSectionsAreReadWhereTheyLie(t *testing.T) {
	// A section of 24 MiB comes before the one that is asked for.
	padded := filepath.Join(t.TempDir(), "padded.debug")
	objcopy := exec.Command(testenv.Tool(t, "objcopy"), "--update-section", ".debug_info="+writeFile(t, "pad", testfiles.Noise(1, 24<<20)),
		testenv.Fixture("build/linux/hello.debug"), padded)
	check(t, objcopy.Run())
	file := testenv.Must(elf.Open(padded))
	defer file.Close()
	want := testenv.Must(file.Section(".debug_line").Data())
	testenv.OwnTempDir(t)
	for _, compress := range []bool{false, true} {
		var read atomic.Int64
		s := setup{store: func(s store.Store) store.Store {
			return hookedStore{s, func(_, _ string, size int) {
				read.Add(int64(size))
				if size > 0 && len(testenv.Names(t, os.TempDir())) > 0 {
					t.Error("a section passes through TMPDIR")
				}
			}}
		}}.start(t, Options{})
		build := testenv.Must(indexer.Scan(t.Context(), []string{padded}, indexer.ScanOptions{}))
		testenv.Must(indexer.Publish(t.Context(), build, indexer.StoreTarget(s.catalog), indexer.PublishOptions{Policy: indexer.Policy{Compress: compress}}))
		var limit int64 = 1 << 20
		if compress {
			limit = 64 << 20 // one pass, and a little for each request
		}
		read.Store(0)
		var clients sync.WaitGroup
		for range 12 {
			clients.Go(func() { s.wantFile("/buildid/"+buildID("hello/elf")+"/section/.debug_line", want) })
		}
		clients.Wait()
		if read.Load() > limit {
			t.Errorf("compressed: %t; 12 requests read %d bytes", compress, read.Load())
		}
	}
}

func TestBreakpadsOwnNameFindsTheSymbols(t *testing.T) {
	const id, text = "03FE547A4787BB814C4C44205044422E1", "MODULE windows x86_64 03FE547A4787BB814C4C44205044422E1 app.exe\n"
	s := start(t, Options{})
	s.add(indexer.Policy{}, writeFile(t, "app.sym", []byte(text)))
	s.wantFile("/app.exe/"+id+"/app.sym", []byte(text))
	s.wantFile("/App.exe/"+id+"/App.exe.sym", []byte(text))
	s.wantStatus(s.get("/app.exe/"+id+"/other.exe.sym"), http.StatusNotFound)
}
