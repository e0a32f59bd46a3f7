package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
)

type statusView struct {
	Publications []store.Publication
	Files        []store.Entry
	Misses       []struct {
		Key, Near, Binary string
		Count             int
	}
	Next string
}

func (s *testServer) status(query string) (v statusView) {
	s.t.Helper()
	check(s.t, json.Unmarshal(s.get("/api/v1/status"+query).body, &v))
	return v
}

func TestMostMissedKeys(t *testing.T) {
	s := start(t, Options{})
	s.get("/" + keyOf("hello.pdb").String()) // published afterwards, so not shown
	s.add(indexer.Policy{}, testenv.Fixture("build/windows"), testenv.Fixture("build/linux/hello"), testenv.Fixture("odd/vc6.exe"), testenv.Fixture("odd/libdata.debug"))
	guid := keyOf("hello.pdb").ID()[:32]
	want := map[string]string{
		"hello.pdb/" + guid + "2/hello.pdb":               "same GUID, age 1 is stored",
		"renamed.pdb/" + guid + "1/renamed.pdb":           "the same id is stored under the name hello.pdb",
		keyOf("_.debug").String():                         "the binary is here, its symbols are not (hello)",
		keyOf("libdata.so").String():                      "the symbols are here, the binary is not",
		"vc6.pdb/" + strings.Repeat("1", 33) + "/vc6.pdb": "the binary vc6.exe is here, its symbols are not",
		"<img src=x>/1/<img src=x>":                       "",
	}
	for key := range want {
		for range 3 {
			s.get("/" + url.PathEscape(key))
		}
	}
	s.get("/hello.pdb/" + guid + "2/hello.pd_")
	got := map[string]string{}
	for _, miss := range s.status("").Misses {
		got[miss.Key] = miss.Near
		if miss.Count != 3 {
			t.Errorf("%+v", miss)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	page := string(s.get("/").body)
	if strings.Contains(page, "<img") || strings.Contains(page, "<b>") || !strings.Contains(page, "&lt;b&gt;app") || !strings.Contains(page, "DEBUGINFOD_URLS="+s.url) {
		t.Errorf("page:\n%s", page)
	}
}

func TestPagesReachEverything(t *testing.T) {
	s, dir := start(t, Options{}), t.TempDir()
	for i := range 130 {
		check(t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("file%d.bin", i)), nil, 0o666))
	}
	large := s.add(indexer.Policy{}, dir).Publications[0].ID
	for range 29 {
		s.add(indexer.Policy{}, testenv.Fixture("build/windows/hello.pdb"))
	}
	guid := strings.ToUpper(keyOf("hello.pdb").ID())
	dashed := fmt.Sprintf("%%7B%s-%s-%s-%s-%s%%7D", guid[:8], guid[8:12], guid[12:16], guid[16:20], guid[20:32])
	for query, want := range map[string][2]int{"?": {30, 2}, "?publication=" + large.String(): {130, 2}, "?q=.BIN": {130, 2}, "?q=" + dashed: {29, 1}, "?q=none": {0, 1}} {
		var got [2]int
		for next := query; next != "" && got[1] < 5; got[1]++ {
			s.wantStatus(s.get("/"+next), http.StatusOK)
			v := s.status(next)
			got[0], next = got[0]+len(v.Publications)+len(v.Files), v.Next
		}
		if got != want {
			t.Errorf("%s: rows and pages %v, want %v", query, got, want)
		}
	}
	s.wantStatus(s.get("/?publication=00000000-0000-7000-8000-000000000001"), http.StatusNotFound)
	s.wantStatus(s.get("/?skip=-1"), http.StatusBadRequest)
}
