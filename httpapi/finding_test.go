package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
)

// withPackage returns a server that has a zip with a program and its symbols, and a program with a short build id.
func withPackage(t *testing.T) (s *testServer, zipped uuid.UUID) {
	s = start(t, Options{})
	zipped = s.add(indexer.Policy{}, writeFile(t, "Hello 1.0+é.zip", zipOf(map[string][]byte{
		"./usr/bin/Hello++": fixture("build/linux/hello"), "usr/lib/debug/.build-id/ab/cd.debug": fixture("build/linux/hello.debug"),
	}))).Publications[0].ID
	s.add(indexer.Policy{}, testenv.Fixture("odd/id16"))
	return s, zipped
}

func TestDebuginfodGivesRealNames(t *testing.T) {
	s, zipped := withPackage(t)
	s.catalog.SetTrash(time.Hour)
	hello := "/buildid/" + buildID("hello/elf")
	wantNames := func(path, file, archive string) {
		t.Helper()
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			if h := s.do(method, path, nil).Header; h.Get("X-Debuginfod-File") != file || h.Get("X-Debuginfod-Archive") != archive {
				t.Errorf("%s %s: %v, want %q in %q", method, path, h, file, archive)
			}
		}
	}
	const archive = "Hello 1.0+%C3%A9.zip"
	wantNames(hello+"/executable", "/usr/bin/Hello++", archive)
	wantNames(hello+"/debuginfo", "/usr/lib/debug/.build-id/ab/cd.debug", archive)
	wantNames(hello+"/source/src/hello.c", "/src/hello.c", "")
	wantNames("/buildid/"+strings.Repeat("ab", 20)+"/debuginfo", "", "")

	// The name goes and comes back with its file, and changes only with the bytes.
	testenv.Must(s.catalog.Remove(t.Context(), []uuid.UUID{zipped}, false))
	if len(testenv.Names(t, s.dir+"/.symindex/names")) != 2 { // those of the other program
		t.Errorf("left: %q", s.stored())
	}
	testenv.Must(s.catalog.Restore(t.Context(), zipped))
	add := func(policy indexer.Policy, path string) {
		testenv.Must(publishTo(t, indexer.StoreTarget(s.catalog), policy, path))
	}
	add(indexer.Policy{}, writeFile(t, "again.debug", fixture("build/linux/hello.debug")))
	wantNames(hello+"/debuginfo", "/usr/lib/debug/.build-id/ab/cd.debug", archive)
	add(indexer.Policy{OnConflict: indexer.Overwrite}, writeFile(t, "new\r\nline.debug", fixture("odd/hello-zlib.debug")))
	wantNames(hello+"/debuginfo", "new%0D%0Aline.debug", "")
}

func TestMetadata(t *testing.T) {
	s, _ := withPackage(t)
	s.add(indexer.Policy{}, testenv.Fixture("odd/id16"), testenv.Fixture("build/windows"))
	image := fmt.Sprintf(`{"type":"executable","buildid":%q,"file":"/usr/bin/Hello++","archive":"Hello 1.0+é.zip"}`, buildID("hello/elf"))
	short := fmt.Sprintf(`"buildid":%q,"file":"id16"}`, buildID("id16")[:32])
	for query, want := range map[[2]string]string{
		{"file", "/usr/bin/Hello++"}: image, {"glob", "/usr/*/[!a-z]ello*"}: image, {"glob", "usr/bin/*"}: image,
		{"glob", "/usr/*"}: "", {"file", "/usr/bin/*"}: "", {"file", "hello.exe"}: "",
		{"glob", "*"}: `{"type":"debuginfo",` + short + `,{"type":"executable",` + short,
	} {
		got := s.get("/metadata?" + url.Values{"key": {query[0]}, "value": {query[1]}}.Encode())
		if diff := cmp.Diff(`{"results":[`+want+`],"complete":true}`, string(got.body)); diff != "" {
			t.Errorf("%q: %s", query, diff)
		}
	}
	for _, query := range []string{"", "key=glob", "key=size&value=1", "key=glob&value=%5B", "key=glob&value=[[:alpha:]]"} {
		s.wantStatus(s.get("/metadata?"+query), http.StatusBadRequest)
	}
	testenv.Must(s.opts.Store.Put(t.Context(), ".symindex/publications/"+testenv.Must(uuid.NewV7()).String()+".json", strings.NewReader("{"), store.PutOptions{Size: 1}))
	if got := string(s.get("/metadata?key=file&value=none").body); got != `{"results":[],"complete":false}` {
		t.Errorf("beside a damaged record: %s", got)
	}
}

func TestPageNamesSearchesAndGroups(t *testing.T) {
	s := start(t, pipelines(t))
	publish := func(client, query, name string, content []byte) {
		s.wantStatus(s.do(http.MethodPut, "/upload/"+name+"?"+query, strings.NewReader(string(content)), "Authorization", "Bearer "+tokenOf(client)), http.StatusCreated)
	}
	image, symbols, pdb := fixture("build/linux/hello"), fixture("build/linux/hello.debug"), fixture("build/windows/hello.pdb")
	publish("release", "product=agent&version=1.0&commit=c0ffee", "agent.zip", zipOf(map[string][]byte{"bin/Agent": image}))
	s.get("/buildid/" + buildID("hello/elf") + "/debuginfo")
	if misses := s.status("").Misses; len(misses) != 1 || misses[0].Binary != "bin/Agent" {
		t.Errorf("misses: %+v", misses)
	}
	publish("nightly", "product=agent&version=1.1", "agent-dbg.zip", zipOf(map[string][]byte{"bin/Agent": image, ".build-id/ab/cd.debug": symbols}))
	publish("nightly", "product=editor&version=11.5", "hello.pdb", pdb)

	for search, want := range map[string]int{"BIN/agent": 2, "agent-dbg.zip": 2, "1.1": 2, "C0FFEE": 1, "nightly": 3, "nightly editor": 1, "release editor": 0} {
		if files := s.status("?q=" + url.QueryEscape(search)).Files; len(files) != want {
			t.Errorf("%q finds %+v, want %d", search, files, want)
		}
	}
	if id := s.status("").Publications[0].ID.String(); len(s.status("?q="+id[30:]).Files) != 1 {
		t.Errorf("the end of %s finds nothing", id)
	}
	if page := string(s.get("/?q=.build-id").body); !strings.Contains(page, "symbols of bin/Agent") {
		t.Errorf("page: %s", page)
	}
	wantProducts := func(want ...store.Usage) {
		t.Helper()
		var v struct{ Products []store.Usage }
		s.page.NoteChange()
		check(t, json.Unmarshal(s.get("/api/v1/status").body, &v))
		if diff := cmp.Diff(want, v.Products); diff != "" {
			t.Error(diff)
		}
	}
	editor := store.Usage{Product: "editor", Publications: 1, Bytes: int64(len(pdb))}
	wantProducts(editor, store.Usage{Product: "agent", Publications: 2, Bytes: int64(len(image) + len(symbols))})
	ofAgent := s.status("?product=agent&limit=1")
	if older := s.status(ofAgent.Next); ofAgent.Publications[0].Version != "1.1" || older.Publications[0].Version != "1.0" || older.Next != "" {
		t.Errorf("%+v, then %+v", ofAgent, older)
	}
	testenv.Must(s.catalog.Remove(t.Context(), []uuid.UUID{ofAgent.Publications[0].ID}, false))
	wantProducts(editor, store.Usage{Product: "agent", Publications: 1, Bytes: int64(len(image))})
	for _, query := range []string{"limit=0", "limit=5001", "limit=x"} {
		s.wantStatus(s.get("/?"+query), http.StatusBadRequest)
	}
}

func TestCORSOpensOnlyReadingToTheNamedSites(t *testing.T) {
	const site, key = "https://profiler.example", "/a.pdb/497b72f6390a44fc878e5a2d63b6cc4b1/a.pdb"
	named := start(t, Options{CORS: []string{site}, ReadTokens: []string{"r"}, WriteTokens: []string{"w"}})
	for _, test := range []struct {
		server                 *testServer
		method, origin, asking string
		status                 int
		allowed                string
	}{
		{named, "GET", site, "", 401, site},
		{named, "OPTIONS", site, "GET", 204, site},
		{named, "OPTIONS", site, "PUT", 405, ""},
		{named, "PUT", site, "", 405, ""},
		{named, "GET", site + ".evil", "", 401, ""},
		{named, "OPTIONS", "null", "GET", 405, ""},
		{start(t, Options{CORS: []string{"*"}}), "GET", site, "", 404, "*"},
		{start(t, Options{}), "GET", site, "", 404, ""},
	} {
		r := test.server.do(test.method, key, nil, "Origin", test.origin, "Access-Control-Request-Method", test.asking)
		if r.StatusCode != test.status || r.Header.Get("Access-Control-Allow-Origin") != test.allowed || r.Header.Get("Access-Control-Allow-Credentials") != "" {
			t.Errorf("%+v: %d with %v", test, r.StatusCode, r.Header)
		}
	}
	if vary := named.get(key, "Authorization", "Bearer r").Header.Get("Vary"); vary != "Origin, Accept" {
		t.Errorf("Vary: %s", vary)
	}
	for text, want := range map[string]string{"HTTPS://A.example:443/": "https://a.example", "http://a:8080": "http://a:8080", "a.example": "", "https://a/b": "", "https://*.a": "", "null": "", "https://u@a": ""} {
		if got, err := ParseOrigin(text); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: %q, %v", text, got, err)
		}
	}
}

func FuzzParseOrigin(f *testing.F) {
	f.Add("HTTPS://A.example:443/")
	f.Fuzz(func(t *testing.T, text string) {
		if origin, err := ParseOrigin(text); err == nil && strings.ContainsAny(origin, "\r\n ?#@") {
			t.Errorf("%q gives %q", text, origin)
		}
	})
}
