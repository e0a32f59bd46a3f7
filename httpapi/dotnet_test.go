package httpapi

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// buildOf writes sources, and an assembly whose PDB names them below /_/ and maps them to link.
func buildOf(t *testing.T, id byte, link string, sources map[string]string) (dir string) {
	dir = t.TempDir()
	var documents []testfiles.Document
	for name, text := range sources {
		sum := sha256.Sum256([]byte(text))
		documents = append(documents, testfiles.Document{Path: "/_/" + name, SHA256: sum[:]})
		check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o777))
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
	}
	image := testfiles.PE{Timestamp: uint32(id), SizeOfImage: 0x2000, DirectoryCount: 16, Debug: []testfiles.DebugEntry{
		testfiles.PortableCodeView(uuid.UUID{id}, "App.pdb"), testfiles.Checksum("SHA256", []byte{0xab, id}),
	}}
	check(t, os.WriteFile(filepath.Join(dir, "App.dll"), image.Bytes(), 0o666))
	check(t, os.WriteFile(filepath.Join(dir, "App.pdb"), testfiles.LinkedPortablePDB(uuid.UUID{id}, `{"documents":{"/_/*":"`+link+`"}}`, documents...), 0o666))
	return dir
}

func (s *testServer) addCommit(commit, dir string, exclude ...string) uuid.UUID {
	build := testenv.Must(indexer.Scan(s.t.Context(), []string{dir}, indexer.ScanOptions{Sources: dir, PathMap: []indexer.PathMapping{{From: "/_", To: dir}}, Exclude: exclude}))
	defer build.Close()
	client := testenv.Must(NewClient(s.t.Context(), s.url, "w"))
	return testenv.Must(indexer.Publish(s.t.Context(), build, client, indexer.PublishOptions{Commit: commit})).Publications[0].ID
}

func TestSourcesByCommit(t *testing.T) {
	s := start(t, writable)
	s.catalog.SetTrash(time.Hour)
	sources := map[string]string{"Src/C# é.cs": "one", "a/Same.cs": "same", "b/Same.cs": "same", "Case.cs": "upper", "case.cs": "lower", "Gen.cs": "first"}
	first := s.addCommit("AbC", buildOf(t, 1, "", sources))
	second := s.addCommit("abc", buildOf(t, 2, "", map[string]string{"Gen.cs": "second", "Only.cs": "only"}))
	s.addCommit("def", buildOf(t, 3, "", sources))
	const base = "/api/v1/source/abc/"
	for path, want := range map[string]string{
		base + "Src/C%23%20%C3%A9.cs": "one", "/API/V1/SOURCE/ABC%5CSRC%5CC%23%20%C3%89.CS": "one", base + "a/Same.cs": "same", base + "a/../b//same.cs": "same",
		base + "Case.cs": "upper", base + "case.cs": "lower", base + "Gen.cs": "first", base + "Only.cs": "only",
	} {
		s.wantFile(path, []byte(want))
	}
	for _, path := range []string{base, base + "Same.cs", "/api/v1/source/abc", "/api/v1/source/def/Only.cs", base + "../../.symindex/format"} {
		s.wantStatus(s.get(path), 404)
	}
	check(t, s.catalog.SetPinned(t.Context(), second, true))
	s.wantFile(base+"Gen.cs", []byte("second"))
	check(t, s.catalog.SetPinned(t.Context(), second, false))

	// The other commit keeps the file, but not this path to it.
	testenv.Must(s.catalog.Remove(t.Context(), []uuid.UUID{first}, false))
	s.wantStatus(s.get(base+"Case.cs"), 404)
	s.wantFile(base+"Only.cs", []byte("only"))
	testenv.Must(s.catalog.Remove(t.Context(), []uuid.UUID{second}, false))
	lookUps := filepath.Join(s.dir, ".symindex", "commits")
	if left := testenv.Names(t, lookUps); len(left) != 1 {
		t.Errorf("look-ups: %q", left)
	}
	testenv.Must(s.catalog.Restore(t.Context(), first))
	s.wantFile(base+"Case.cs", []byte("upper"))

	check(t, os.RemoveAll(lookUps))
	if problems := testenv.Must(s.catalog.Verify(t.Context(), store.VerifyOptions{Repair: true})).Problems; len(problems) != 2 || problems[0].Kind != store.ProblemLookup {
		t.Errorf("problems: %+v", problems)
	}
	s.wantFile(base+"Case.cs", []byte("upper"))
}

func (s *testServer) addAs(client string, opts indexer.PublishOptions, dir string) *indexer.Report {
	build := testenv.Must(indexer.Scan(s.t.Context(), []string{dir}, indexer.ScanOptions{Sources: dir, PathMap: []indexer.PathMapping{{From: "/_", To: dir}}}))
	defer build.Close()
	return testenv.Must(indexer.Publish(s.t.Context(), build, testenv.Must(NewClient(s.t.Context(), s.url, tokenOf(client))), opts))
}

func TestNoClientDisplacesAnothersSourcePath(t *testing.T) {
	s := start(t, pipelines(t))
	early := s.addAs("release", indexer.PublishOptions{Commit: "c"}, buildOf(t, 1, "", map[string]string{"Early.cs": "wrong"})).Publications[0]
	if report := s.addAs("nightly", indexer.PublishOptions{Commit: "c"}, buildOf(t, 2, "", map[string]string{"Main.cs": "right", "util.h": "right"})); len(report.Warnings) > 0 {
		t.Errorf("warnings: %+v", report.Warnings)
	}
	report := s.addAs("release", indexer.PublishOptions{Commit: "c", Pin: true}, buildOf(t, 3, "", map[string]string{"Main.cs": "wrong", "MAIN.CS": "wrong", "New.cs": "new"}))
	if len(report.Warnings) != 2 || report.Warnings[1].Path != "Main.cs" {
		t.Errorf("warnings: %+v", report.Warnings)
	}
	extended := store.Record{Publication: early}
	testenv.Must(store.ReadPublication(t.Context(), s.opts.Store, early.ID, func(_ store.Publication, entry store.Entry) bool {
		if entry.Source != "" {
			entry.Source = "util.h"
			extended.Files = append(extended.Files, entry)
		}
		return true
	}))
	s.wantStatus(s.record("release", extended), 201)
	for _, path := range []string{"Main.cs", "MAIN.CS", "util.h"} {
		s.wantFile("/api/v1/source/c/"+path, []byte("right"))
	}
	s.wantFile("/api/v1/source/c/Early.cs", []byte("wrong"))

	// Among one client's own publications, the very spelling counts.
	s.addAs("nightly", indexer.PublishOptions{Commit: "c"}, buildOf(t, 4, "", map[string]string{"Util.h": "upper"}))
	s.wantFile("/api/v1/source/c/Util.h", []byte("upper"))

	extended.Files[0].Key = symKey
	s.wantStatus(s.record("release", extended), 400) // only a file under its SHA1 is a source
}

func TestCheckSaysHowManySourcesItLeftOut(t *testing.T) {
	s := start(t, writable)
	sources := map[string]string{}
	for i := range 103 {
		sources[fmt.Sprint(i, ".cs")] = "a"
	}
	dir := buildOf(t, 1, s.url+"/api/v1/source/c/*", sources)
	s.addCommit("c", dir)
	if f := checkOn(t, indexer.StoreOrigin(s.opts.Store), indexer.QualitySources, filepath.Join(dir, "App.dll")); len(f.Found) != 1 || f.Found[0].Unchecked != 3 {
		t.Errorf("%+v", f)
	}
}

func TestFetchFollowsSourceLink(t *testing.T) {
	s, out := start(t, writable), t.TempDir()
	dir := buildOf(t, 1, "https://public.invalid/api/v1/source/c/*", map[string]string{"Src/A.cs": "a", "B.cs": "b"})
	s.addCommit("c", dir, "B.cs")
	build := testenv.Must(indexer.Scan(t.Context(), []string{filepath.Join(dir, "App.dll")}, indexer.ScanOptions{}))
	defer build.Close()
	f := testenv.Must(indexer.Fetch(t.Context(), build, testenv.Must(upstream.New(s.url, upstream.Options{})), indexer.FetchOptions{Out: out, Sources: true}))
	if text, err := os.ReadFile(filepath.Join(out, "sources", "_", "Src", "A.cs")); string(text) != "a" || !strings.Contains(fmt.Sprint(f.Found), "such as /_/B.cs") {
		t.Errorf("%q, %v: %+v", text, err, f)
	}
}

func checkOn(t *testing.T, origin indexer.Origin, require indexer.Quality, path string) *indexer.Findings {
	build := testenv.Must(indexer.Scan(t.Context(), []string{path}, indexer.ScanOptions{}))
	defer build.Close()
	return testenv.Must(indexer.CheckWith(t.Context(), build, origin, indexer.CheckOptions{Require: require}))
}

func TestCheckFollowsSourceLink(t *testing.T) {
	s := start(t, writable)
	here, sources := s.url+"/api/v1/source/", map[string]string{"a.cs": "a", "b.cs": "b"}
	s.addCommit("taken", buildOf(t, 100, "", map[string]string{"a.cs": "edited"}))
	for i, c := range []struct{ link, commit, exclude, missing, warning string }{
		{link: here + "c0/*", commit: "c0"},
		{link: here + "c1/*", commit: "c1", exclude: "b.cs", warning: "1 of 2 source files"},
		{link: "https://public.invalid/api/v1/source/c2/*", commit: "c2", warning: "names the server public.invalid"},
		{link: s.url + "/wrong/api/v1/source/c7/*", commit: "c7", warning: "/wrong, but"},
		{link: here + "release/1.0/*", commit: "release/1.0"},
		{link: here + "c3/*", commit: "other", missing: "add it with --commit c3"},
		{link: here + "taken/*", commit: "taken", missing: "does not match the PDB's checksum"},
		{link: "https://elsewhere.invalid/*", commit: "c5", missing: "points at elsewhere.invalid"},
		{link: "no star", commit: "c6", missing: "is not valid"},
	} {
		dir := buildOf(t, byte(1+i), c.link, sources)
		s.addCommit(c.commit, dir, strings.Fields(c.exclude)...)
		f := checkOn(t, testenv.Must(upstream.New(s.url, upstream.Options{})), indexer.QualitySources, dir)
		if len(f.Failed) > 0 || len(f.Missing) != min(len(c.missing), 1) || !strings.Contains(fmt.Sprint(f.Missing), c.missing) ||
			len(f.Warnings) != min(len(c.warning), 1) || !strings.Contains(fmt.Sprint(f.Warnings), c.warning) {
			t.Errorf("%+v: %+v", c, f)
		}
		if direct := checkOn(t, indexer.StoreOrigin(s.opts.Store), indexer.QualitySources, dir); len(direct.Missing) != len(f.Missing) {
			t.Errorf("%+v on the store itself: %+v", c, direct)
		}
	}
}

func TestSymbolChecksumGoesUpstream(t *testing.T) {
	dir := buildOf(t, 1, "", nil)
	pdb := testenv.Must(os.ReadFile(filepath.Join(dir, "App.pdb")))
	var asked atomic.Int64
	s := start(t, withUpstreams(peer(t, func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		if r.Header.Get("SymbolChecksum") != "SHA256:ab01" {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		_, _ = w.Write(pdb)
	})))
	path := "/" + testenv.Must(keys.PortablePDB("App.pdb", uuid.UUID{1})).String()
	s.wantStatus(s.get(path), 404)
	before := asked.Load()
	s.wantStatus(s.get(path), 404)
	if asked.Load() != before {
		t.Error("a refusal was not remembered")
	}
	if f := checkOn(t, testenv.Must(upstream.New(s.url, upstream.Options{})), "", filepath.Join(dir, "App.dll")); len(f.Found) != 1 {
		t.Errorf("%+v", f)
	}
}

func TestPDZIsNegotiated(t *testing.T) {
	pdb, pdz, path := fixture("build/windows/hello.pdb"), fixture("odd/hello.pdz"), "/"+keyOf("hello.pdb").String()
	pdzPath := strings.Replace(path, "1/hello.pdb", "1/msfz0/hello.pdb", 1)
	wantPDZ := func(s *testServer) {
		t.Helper()
		r := s.get(path, "Accept", "application/octet-stream, Application/MSFZ0; q=0.9")
		if !bytes.Equal(r.body, pdz) || r.Header.Get("Content-Type") != "application/msfz0" || !strings.HasPrefix(r.Header.Get("Vary"), "Accept") {
			t.Errorf("%d with %d bytes and %v", r.StatusCode, len(r.body), r.Header)
		}
	}
	origin := start(t, Options{})
	origin.add(indexer.Policy{Compress: true}, testenv.Fixture("odd/hello.pdz"))
	wantPDZ(origin)
	for _, accept := range []string{"*/*", "application/msfz0;q=0"} {
		if r := origin.get(path, "Accept", accept); r.StatusCode != http.StatusNotFound || r.Header.Get("Vary") != "Accept" {
			t.Errorf("%s: %d with %v", accept, r.StatusCode, r.Header)
		}
	}

	byAccept := peer(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != path {
			http.NotFound(w, r)
		} else if r.Header.Get("Accept") == "application/msfz0" {
			_, _ = w.Write(pdz)
		} else {
			_, _ = w.Write(pdb)
		}
	})
	s := start(t, withUpstreams(byAccept))
	wantPDZ(s)
	s.wantFile(path, pdb)
	wantPDZ(s)
	start(t, withUpstreams(byAccept)).wantFile(pdzPath, pdz)
	wantPDZ(start(t, withUpstreams(static(t, map[string][]byte{pdzPath: pdz}))))

	s = start(t, withUpstreams(static(t, map[string][]byte{path: pdb})))
	s.wantStatus(s.get(pdzPath), 404)
	s.wantFile(path, pdb, "Accept", "application/msfz0")
	server := testenv.Must(upstream.New(static(t, map[string][]byte{path: pdb}), upstream.Options{}))
	if _, err := server.Get(t.Context(), upstream.Request{Key: testenv.Must(keys.Parse(pdzPath[1:]))}); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("a PDB answered for a PDZ: %v", err)
	}
}

// static is a plain web server, to which letter case matters.
func static(t *testing.T, files map[string][]byte) string {
	return peer(t, func(w http.ResponseWriter, r *http.Request) {
		if content, ok := files[r.URL.Path]; ok {
			_, _ = w.Write(content)
		} else {
			http.NotFound(w, r)
		}
	})
}

func TestTwoTiersCabinetsAndHelpersUpstream(t *testing.T) {
	image := fixture("build/windows/hello.exe")
	const long = "mscordacwks_amd64_amd64_4.8.4300.00.dll"
	s := start(t, withUpstreams(static(t, map[string][]byte{
		"/index2.txt":                                        nil,
		"/ad/addon.node/5E1E52924000/addon.nod_":             zipOf(map[string][]byte{"addon.node": image}),
		"/ms/mscordacwks.dll/6001A2B3ac1000/mscordacwks.dll": image,
		"/ms/" + long + "/6001A2B3ac1000/" + long:            image,
		"/flat.exe/5E1E52924000/flat.exe":                    image,
	})))
	for name, id := range map[string]string{"addon.node": "5e1e52924000", "flat.exe": "5e1e52924000", "mscordacwks.dll": "6001a2b3ac1000", long: "6001a2b3ac1000"} {
		s.wantFile("/"+name+"/"+id+"/"+name, image)
	}
}

func TestNuGetIsToldWhy(t *testing.T) {
	s := start(t, writable)
	nuspec := func(more string) []byte {
		return []byte("<package><metadata><id>A</id>" + more + "</metadata></package>")
	}
	symbols := nuspec(`<packageTypes><packageType name="SymbolsPackage"/></packageTypes>`)
	for _, c := range []struct {
		path, key string
		content   []byte
		status    int
		want      string
	}{
		{"package", "w", zipOf(map[string][]byte{"a.nuspec": nuspec("")}), 201, "holds no symbols"},
		{"symbolpackage/", "w", zipOf(map[string][]byte{"a.nuspec": nuspec(""), "a.dll": fixture("build/dotnet/Greeter.dll")}), 201, "holds no symbols"},
		{"package/", "w", zipOf(map[string][]byte{"a.nuspec": symbols, "a.pdb": fixture("build/dotnet/Greeter.pdb")}), 201, ""},
		{"symbolpackage", "w", zipOf(map[string][]byte{"a.nuspec": symbols}), 400, "found nothing"},
		{"symbolpackage", "w", zipOf(map[string][]byte{"a.nuspec": nuspec(""), "App.PDB": []byte("garbage")}), 400, "found nothing"},
		{"package", "w", zipOf(map[string][]byte{"a.nuspec": nuspec(""), "hello.so": fixture("build/linux/hello")}), 201, "holds no symbols"},
		{"package", "w", []byte("no zip"), 400, "found nothing"},
		{"package", "w", zipOf(map[string][]byte{"a.nuspec": nuspec(""), "é\r\n.pdb": fixture("build/windows/hello.pdb")[:5000]}), 400, `\u00e9`},
		{"package", "wrong", nil, 401, "a write token is needed"},
		{"package", "w", make([]byte, 2<<20), 413, "larger than"},
	} {
		var form bytes.Buffer
		w := multipart.NewWriter(&form)
		testenv.Must(testenv.Must(w.CreateFormFile("package", "package.nupkg")).Write(c.content))
		check(t, w.Close())
		r := s.do("PUT", "/api/v2/"+c.path, &form, "Content-Type", w.FormDataContentType(), "X-NuGet-ApiKey", c.key)
		if got := r.Header.Get("X-NuGet-Warning"); r.StatusCode != c.status || !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("want %d and %q: got %d and %q", c.status, c.want, r.StatusCode, got)
		}
	}
}
