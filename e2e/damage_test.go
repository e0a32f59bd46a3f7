package e2e

import (
	"bytes"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
)

func TestAddNamesTruncatedFilesAndCarriesOn(t *testing.T) {
	t.Parallel()
	dir, whole := writePDBs(t, "whole", 1, 100)
	lengths := map[string]int{
		"breakpad/hello.sym": 30, "dotnet/Greeter.dll": 300, "dotnet/Greeter.ni.r2rmap": 30, "dotnet/Greeter.pdb": 100,
		"linux/hello": 200, "linux/hello.debug": 1000, "macos/hello": 5000, "wasm/hello.wasm": 100,
		"windows/hello.exe": 1100, "windows/hello.pdb": 20000, "../odd/hello.pdz": 200,
	}
	for path, length := range lengths {
		writeFile(t, filepath.Join(dir, "cut", path), readFile(t, testenv.Fixture("build", path))[:length])
	}
	s := diskStore(t)
	add := s.start("add", dir)
	add.exits(1)
	wantNoText(t, add.stderr.String(), "panic", "goroutine")
	for path := range lengths {
		wantText(t, add.stderr.String(), filepath.Join(dir, "cut", path)+": ")
	}
	if n, _ := s.stored(); n != 1 {
		t.Errorf("stored %v, want only the whole file", s.objects())
	}
	server := s.serve()
	server.wantFiles(whole)
	server.wantStatus(fixtureKey(t, "windows/hello.pdb"), http.StatusNotFound)
}

func TestUnusableCorpusFilesAreNamed(t *testing.T) {
	t.Parallel()
	add := diskStore(t).start("add", testenv.Corpus(t, "unusable"))
	add.exits(1)
	wantText(t, add.stderr.String(), "truncated.exe: ", "invalid.pdb: ")
}

func TestOverwriteThroughAServerRepairsACompressedFile(t *testing.T) {
	t.Parallel()
	s := diskStore(t)
	dir, all := writePDBs(t, "app", 1, 100_000)
	s.add(dir, "--compress")
	for key := range all {
		path := filepath.Join(s.address, ".symindex", "gzip", key)
		stored := readFile(t, path)
		stored[len(stored)/2] ^= 1
		writeFile(t, path, stored)
	}
	s.start("verify").exits(1)
	s.with("SYMINDEX_WRITE_TOKENS="+writeToken).serve().asStore().with("SYMINDEX_TOKEN="+writeToken).add(dir, "--on-conflict", "overwrite")
	s.wantSound()
}

func TestFetchNoticesAFlippedBitInABucket(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	key, _ := s.addPDB("app.pdb", 100_000)
	s.proxy.Play(func(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
		response := next(r)
		if r.Method == http.MethodGet && strings.HasSuffix(r.URL.Path, ".pdb") {
			content, _ := io.ReadAll(response.Body)
			content[len(content)/2] ^= 1
			response.Body = io.NopCloser(bytes.NewReader(content))
		}
		return response
	})
	fetch := s.start("fetch", key, "--out", t.TempDir())
	fetch.exits(1)
	wantText(t, fetch.stderr.String(), "damaged")
}
