package httpapi

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

func pipelines(t *testing.T) Options {
	opts := withAccess(t, "anonymous_read = true", entry("release", `"publish", "pin"`), entry("nightly", `"publish"`),
		entry("admin", `"publish", "overwrite"`), entry("tools", `"publish"`, `products = ["tools*"]`))
	opts.WriteTokens = []string{tokenOf("one"), tokenOf("two")}
	return opts
}

// Breakpad files with one key and different bytes.
var (
	symKey        = testenv.Must(keys.Parse("a/000000000000000000000000000000010/a.sym"))
	first, second = symFile("first"), symFile("second")
)

func symFile(function string) []byte {
	return []byte("MODULE Linux x86_64 000000000000000000000000000000010 a\nPUBLIC 1 0 " + function + "\n")
}

func entryOf(key keys.Key, content []byte) store.Entry {
	return store.Entry{Key: key, Size: int64(len(content)), SHA256: sha256.Sum256(content)}
}

func recordOf(files ...store.Entry) store.Record {
	return store.Record{Publication: store.Publication{ID: testenv.Must(uuid.NewV7()), Time: time.Now()}, Files: files}
}

func (s *testServer) record(client string, record store.Record) reply {
	s.t.Helper()
	return s.as(client, "POST", "/api/v1/publications", testenv.Must(json.Marshal(record)))
}

func (s *testServer) wantRefusal(r reply, right string) {
	s.t.Helper()
	if r.StatusCode != http.StatusForbidden || !strings.Contains(string(r.body), `the right "`+right+`"`) {
		s.t.Errorf("%s: %d %.300q, want a 403 that names %s", r.Request.URL.Opaque, r.StatusCode, r.body, right)
	}
}

func TestWhoMayReplaceAFile(t *testing.T) {
	for _, c := range []struct {
		owner, query, replacer string
		allowed                bool
	}{
		{"release", "", "nightly", false},
		{"release", "?pin", "release", false},
		{"one", "", "nightly", false},
		{"", "", "nightly", false}, // added without a server
		{"release", "", "release", true},
		{"release", "?pin", "admin", true},
		{"release", "?pin", "one", true},
	} {
		for _, route := range []string{"/upload/a.sym?", "/a.sym?", "/api/v1/files?key=" + symKey.String() + "&"} {
			s := start(t, pipelines(t))
			if c.owner == "" {
				s.add(indexer.Policy{}, writeFile(t, "a.sym", first))
			} else {
				s.wantStatus(s.as(c.owner, "PUT", "/upload/a.sym"+c.query, first), 201)
			}
			before := slices.Sorted(slices.Values(s.stored()))
			dry, r := s.as(c.replacer, "PUT", route+"on-conflict=overwrite&dry-run", second), s.as(c.replacer, "PUT", route+"on-conflict=overwrite", second)
			if c.allowed {
				s.wantFile("/"+symKey.String(), second)
				s.wantLog(`msg="replaced a file" publisher=`)
				continue
			}
			s.wantRefusal(dry, "overwrite")
			s.wantRefusal(r, "overwrite")
			s.wantFile("/"+symKey.String(), first)
			if after := slices.Sorted(slices.Values(s.stored())); !slices.Equal(before, after) {
				t.Errorf("%+v: the store went from %q to %q", c, before, after)
			}
		}
	}
}

func TestNuGetReplacesNothingOfAnother(t *testing.T) {
	s := start(t, pipelines(t))
	pdb := fixture("build/dotnet/Greeter.pdb")
	push := func(client string, pdb []byte) reply {
		form, contentType := nugetForm("editor", pdb)
		return s.do("PUT", "/api/v2/symbolpackage?on-conflict=overwrite", bytes.NewReader(form), "Content-Type", contentType, "X-NuGet-ApiKey", tokenOf(client))
	}
	s.wantStatus(push("release", pdb), 201)
	s.wantStatus(push("nightly", pdb), 201)
	s.wantRefusal(push("nightly", append(slices.Clone(pdb), 0, 0, 0, 0)), "overwrite")
	s.wantFile("/"+keyOf("greeter.pdb").String(), pdb)
}

func TestOnlyItsPublisherAddsToAPublication(t *testing.T) {
	s := start(t, pipelines(t))
	s.wantStatus(s.as("one", "PUT", "/upload/a.sym", first), 201)
	record := recordOf(entryOf(symKey, first))
	record.Publisher, record.Repository, record.Run = "admin", "forged", "1"
	s.wantStatus(s.record("nightly", record), 201)
	if p := testenv.Must(store.ReadPublication(t.Context(), s.opts.Store, record.ID, nil)); p.Publisher+p.Repository+p.Run != "nightly" {
		t.Errorf("the record has %+v", p)
	}
	s.wantStatus(s.record("nightly", record), 201)
	for _, other := range []string{"release", "admin", "one"} {
		s.wantRefusal(s.record(other, record), "publish")
	}
	record.Pinned = true
	s.wantRefusal(s.record("release", record), "publish")
	if testenv.Must(s.catalog.IsPinned(t.Context(), record.ID)) {
		t.Error("another client has pinned it")
	}
	record.Pinned = false
	check(t, s.catalog.SetPinned(t.Context(), record.ID, true))
	s.wantRefusal(s.record("nightly", record), "pin")

	record = recordOf(entryOf(symKey, first))
	s.wantStatus(s.record("one", record), 201)
	s.wantStatus(s.record("two", record), 201)
	s.wantRefusal(s.record("nightly", record), "publish")
}

// counted returns a client of the server, and the number of files that it has sent.
func (s *testServer) counted(name string) (*Client, *atomic.Int64) {
	sent := new(atomic.Int64)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPut {
			sent.Add(1)
		}
		s.ServeHTTP(w, r)
	}))
	s.t.Cleanup(proxy.Close)
	return testenv.Must(NewClient(s.t.Context(), proxy.URL, tokenOf(name))), sent
}

func TestAddIsRefusedBeforeItUploads(t *testing.T) {
	poor, rich := testenv.Fixture("odd/hello-symtab.debug"), testenv.Fixture("odd/hello-llvm.debug")
	fresh := testenv.Fixture("build/dotnet")
	for name, c := range map[string]struct {
		client, right string
		path          string
		opts          indexer.PublishOptions
	}{
		"pin":           {"nightly", `"pin"`, fresh, indexer.PublishOptions{Pin: true}},
		"product":       {"tools", `"publish" for the product "editor"`, fresh, indexer.PublishOptions{Product: "editor"}},
		"no product":    {"tools", `"publish" without a product`, fresh, indexer.PublishOptions{}},
		"overwrite":     {"nightly", `"overwrite"`, writeFile(t, "a.sym", second), indexer.PublishOptions{Policy: indexer.Policy{OnConflict: indexer.Overwrite}}},
		"a richer twin": {"nightly", `"overwrite"`, rich, indexer.PublishOptions{}},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, pipelines(t))
			release, _ := s.counted("release")
			testenv.Must(publishTo(t, release, indexer.Policy{}, poor, writeFile(t, "a.sym", first)))
			client, sent := s.counted(c.client)
			build := testenv.Must(indexer.Scan(t.Context(), []string{c.path, testenv.Fixture("build/windows")}, indexer.ScanOptions{}))
			defer build.Close()
			report, err := indexer.Publish(t.Context(), build, client, c.opts)
			if err == nil || !strings.Contains(fmt.Sprint(err, report.Failed), c.right) || sent.Load() > 0 || len(report.Publications) > 0 {
				t.Errorf("error %v after %d uploads", err, sent.Load())
			}
			if c.right == `"overwrite"` && (len(report.Failed) != 1 || report.Failed[0].Path != c.path) {
				t.Errorf("failed: %v", report.Failed)
			}
		})
	}
}

func TestWhatNeedsNoRightToOverwrite(t *testing.T) {
	s := start(t, pipelines(t))
	release, _ := s.counted("release")
	nightly, _ := s.counted("nightly")
	build := testenv.Fixture("build/linux")
	testenv.Must(publishTo(t, release, indexer.Policy{}, build, writeFile(t, "a.sym", first)))
	for _, path := range []string{build, testenv.Fixture("odd/hello-symtab.debug"), writeFile(t, "a.sym", second)} {
		report, err := publishTo(t, nightly, indexer.Policy{OnConflict: indexer.Keep}, path)
		if err != nil || len(report.Failed) > 0 || report.Publications[0].Publisher != "nightly" {
			t.Errorf("%s: %v, %+v", path, err, report)
		}
	}
}

func TestSourcesOfAnotherClientsBuild(t *testing.T) {
	s := start(t, pipelines(t))
	debug := fixture("odd/hello-llvm.debug")
	s.wantStatus(s.as("release", "PUT", "/upload/hello.debug", debug), 201)
	symbols, text := testenv.Must(keys.Parse("_.debug/elf-buildid-sym-"+buildID("hello/elf")+"/_.debug")), []byte("not the source")
	source := testenv.Must(keys.SHA1("hello.c", sha1.Sum(text)))
	s.wantStatus(s.as("nightly", "PUT", "/api/v1/files?key="+source.String(), text), 200)
	record := recordOf(entryOf(symbols, debug), entryOf(source, text))
	record.Sources = []store.SourceList{{Symbols: symbols, Files: []store.Source{{Path: "/src/hello.c", Key: source}}}}
	s.wantRefusal(s.record("nightly", record), "overwrite")

	nightly, sent := s.counted("nightly")
	if report, err := publishTo(t, nightly, indexer.Policy{}, testenv.Fixture("odd/hello-llvm.debug")); err == nil || sent.Load() > 0 || !strings.Contains(fmt.Sprint(report.Failed), "would also answer") {
		t.Errorf("error %v and failures %v after %d uploads", err, report.Failed, sent.Load())
	}
	path := "/buildid/" + buildID("hello/elf") + "/source/src/hello.c"
	s.wantStatus(s.get(path), 404)
	s.wantStatus(s.record("release", record), 201)
	s.wantFile(path, text)
}

func TestReplacementBeforeTheOwnersRecord(t *testing.T) {
	s := start(t, pipelines(t))
	files := "/api/v1/files?on-conflict=overwrite&key=" + symKey.String()
	s.wantStatus(s.as("release", "PUT", files, first), 200)
	s.wantStatus(s.as("nightly", "PUT", files, second), 200)
	s.wantStatus(s.record("release", recordOf(entryOf(symKey, first))), 409)
}

func TestReplacementDuringTheOwnersRecord(t *testing.T) {
	var s *testServer
	var armed atomic.Bool
	s = setup{store: func(disk store.Store) store.Store {
		return hookedStore{disk, func(operation, name string, _ int) {
			if operation == "put" && name == symKey.Path() && armed.Swap(false) {
				s.wantStatus(s.record("release", recordOf(entryOf(symKey, first))), 201)
			}
		}}
	}}.start(t, pipelines(t))
	files := "/api/v1/files?on-conflict=overwrite&key=" + symKey.String()
	s.wantStatus(s.as("release", "PUT", files, first), 200)
	armed.Store(true)
	s.wantRefusal(s.as("nightly", "PUT", files, second), "overwrite")
	s.wantFile("/"+symKey.String(), first)
}

func TestRecordThatGrowsProtectsItsNewKeys(t *testing.T) {
	s := start(t, pipelines(t))
	files := "/api/v1/files?on-conflict=overwrite&key=" + symKey.String()
	pdb := fixture("build/dotnet/Greeter.pdb")
	s.wantStatus(s.as("release", "PUT", "/upload/Greeter.pdb", pdb), 201)
	record := recordOf(entryOf(keyOf("greeter.pdb"), pdb))
	s.wantStatus(s.record("release", record), 201)
	s.wantStatus(s.as("nightly", "PUT", files, second), 200)
	s.wantStatus(s.as("nightly", "PUT", files, first), 200)

	record.Files = []store.Entry{entryOf(symKey, first)}
	s.wantStatus(s.record("release", record), 201)
	s.wantRefusal(s.as("nightly", "PUT", files, second), "overwrite")
}

func TestAnotherNameForABuildIDGivesNoWayIn(t *testing.T) {
	s := start(t, pipelines(t))
	id, image := buildID("hello/elf"), fixture("build/linux/hello")
	s.wantStatus(s.as("nightly", "PUT", "/upload/hello-nightly", image), 201)
	release, _ := s.counted("release")
	testenv.Must(publishTo(t, release, indexer.Policy{}, testenv.Fixture("build/linux")))
	s.wantRefusal(s.as("nightly", "PUT", "/upload/hello-nightly?on-conflict=overwrite", append(slices.Clone(image), 0)), "overwrite")
	s.wantFile("/buildid/"+id+"/executable", image)

	alias := "_.debug/elf-buildid-sym-" + id + "/x"
	s.wantStatus(s.as("nightly", "PUT", "/api/v1/files?key="+alias, fixture("build/linux/hello.debug")), 200)
	other := fixture("odd/hello-zlib.debug")
	s.wantRefusal(s.as("nightly", "PUT", "/api/v1/files?on-conflict=overwrite&key="+alias, other), "overwrite")

	// Neither replacing nor removing that key touches the build's sources.
	s.wantStatus(s.as("admin", "PUT", "/api/v1/files?on-conflict=overwrite&key="+alias, other), 200)
	record := recordOf(entryOf(testenv.Must(keys.Parse(alias)), other))
	s.wantStatus(s.record("admin", record), 201)
	testenv.Must(s.catalog.Remove(t.Context(), []uuid.UUID{record.ID}, false))
	s.wantFile("/buildid/"+id+"/source/src/hello.c", fixture("src/hello.c"))
}

func TestELFFileCannotHideAnotherClientsMachO(t *testing.T) {
	s := start(t, pipelines(t))
	macho := fixture("odd/macho-unstripped")
	var report indexer.Report
	check(t, json.Unmarshal(s.as("release", "PUT", "/upload/app", macho).body, &report))
	id := report.Published[0].Key.BuildID()
	elf := bytes.Replace(fixture("odd/id16"), keyOf("id16/").BuildID()[:16], id, 1)
	s.wantRefusal(s.as("nightly", "PUT", "/upload/app", elf), "overwrite")
	s.wantFile(fmt.Sprintf("/buildid/%x/executable", id), macho)
}

func TestSourcesOfOnesOwnPinnedBuild(t *testing.T) {
	s := start(t, pipelines(t))
	var report indexer.Report
	check(t, json.Unmarshal(s.as("nightly", "PUT", "/upload/hello.debug", fixture("odd/hello-llvm.debug")).body, &report))
	check(t, s.catalog.SetPinned(t.Context(), report.Publications[0].ID, true))
	nightly, _ := s.counted("nightly")
	if report, err := publishTo(t, nightly, indexer.Policy{}, testenv.Fixture("odd/hello-llvm.debug")); err == nil || !strings.Contains(fmt.Sprint(report.Failed), `right "pin"`) {
		t.Errorf("error %v and failures %v", err, report.Failed)
	}
}

func TestTreeThatAnotherHasMovedIn(t *testing.T) {
	tree, key := t.TempDir(), keyOf("greeter.pdb")
	for name, content := range map[string]string{
		key.String():          string(fixture("build/dotnet/Greeter.pdb")),
		"000Admin/server.txt": `0000000001,add,file,09/06/2016,12:00:00,"old","1","",`,
		"000Admin/0000000001": `"` + key.Name() + `\` + key.ID() + `","C:\Greeter.pdb"`,
	} {
		check(t, os.MkdirAll(filepath.Dir(filepath.Join(tree, name)), 0o777))
		check(t, os.WriteFile(filepath.Join(tree, name), []byte(content), 0o666))
	}
	s := start(t, pipelines(t))
	if product := s.add(indexer.Policy{}, tree).Publications[0].Product; product != "old" {
		t.Fatalf("the transaction has the product %q", product)
	}
	nightly, _ := s.counted("nightly")
	if p := testenv.Must(publishTo(t, nightly, indexer.Policy{}, tree)).Publications; len(p) != 1 || p[0].Product == "old" || p[0].Keys != 2 { // the PDB and its source
		t.Errorf("got %+v", p)
	}
}

func TestPDZCannotHideAnotherClientsPDB(t *testing.T) {
	s := start(t, pipelines(t))
	s.wantStatus(s.as("release", "PUT", "/upload/hello.pdb", fixture("build/windows/hello.pdb")), 201)
	s.wantRefusal(s.as("nightly", "PUT", "/upload/hello.pdz", fixture("odd/hello.pdz")), "overwrite")
	s.wantStatus(s.as("release", "PUT", "/upload/hello.pdz", fixture("odd/hello.pdz")), 201)
}
