package status

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/buildid"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache"
)

// A view is all that one page shows.
type view struct {
	URL   string      `json:"url"`
	Setup []setup     `json:"setup"`
	Cache cache.Stats `json:"cache"`

	Query       string             `json:"query,omitempty"`
	Product     *string            `json:"product,omitempty"`
	Publication *store.Publication `json:"publication,omitempty"`

	Total        int                 `json:"totalPublications"`
	Publications []store.Publication `json:"publications"`
	Files        []file              `json:"files"`
	Misses       []miss              `json:"misses"`
	Next         string              `json:"next,omitempty"` // the query of the following page

	Products      []product `json:"products,omitempty"`
	TotalProducts int       `json:"totalProducts,omitempty"`
	Uncounted     int       `json:"uncounted,omitempty"` // publications that Products does not have yet

	Damaged   []uuid.UUID `json:"damaged,omitempty"`   // records that this page has passed over
	Unreached int         `json:"unreached,omitempty"` // publications too old for any page

	Protected bool   `json:"-"`
	Root      string `json:"-"` // the path of URL, for links
	Asked     string `json:"-"` // this page's query

	ofPublication bool
	asked         int // rows, by a program that wants nothing else
}

// newView reads a query. For the view of one publication, the cursor is in that.
func newView(base string, query url.Values) (v *view, at cursor, err error) {
	v = &view{
		URL: base, Setup: setupFor(base), Asked: "?" + query.Encode(), ofPublication: query.Get("publication") != "",
		Publications: []store.Publication{}, Files: []file{}, Misses: []miss{},
	}
	if parsed, err := url.Parse(base); err == nil {
		v.Root = parsed.EscapedPath()
	}
	at, err = parseCursor(query)
	switch {
	case err != nil:
	case v.ofPublication:
		at.from, err = uuid.Parse(query.Get("publication"))
	case query.Get("q") != "":
		v.Query = query.Get("q")
	case query.Has("product"):
		v.Product = new(query.Get("product"))
	}
	if query.Has("limit") && err == nil {
		v.asked, err = strconv.Atoi(query.Get("limit"))
	}
	if err != nil || query.Has("limit") && (v.asked < 1 || v.asked > maxLimit) {
		return nil, at, fmt.Errorf("%w: publication and from are publication ids, skip is a count, and limit is 1 to %d", errBadQuery, maxLimit)
	}
	return v, at, nil
}

func (v *view) limit(usual int) int { return cmp.Or(v.asked, usual) }

func (v *view) setNext(query url.Values) {
	if v.asked > 0 {
		query.Set("limit", strconv.Itoa(v.asked))
	}
	v.Next = "?" + query.Encode()
}

// shortCommit abbreviates a hash as git does, and leaves any other name whole.
func shortCommit(commit string) string {
	if _, isHash := buildid.Parse(commit); isHash && len(commit) >= 40 {
		return commit[:10]
	}
	return commit
}

var kindNames = map[keys.Kind]string{
	keys.KindPE: "PE binary", keys.KindPDB: "PDB", keys.KindPDZ: "PDZ", keys.KindPortablePDB: "portable PDB",
	keys.KindELF: "ELF binary", keys.KindELFSymbols: "ELF symbols", keys.KindMachO: "Mach-O binary", keys.KindMachOSymbols: "dSYM",
	keys.KindSHA1: "by SHA1", keys.KindR2RMap: "R2R map", keys.KindWasm: "WebAssembly", keys.KindBreakpad: "Breakpad",
	keys.KindSourceMap: "source map", keys.KindRuntimeHelper: ".NET helper",
}

func kindOf(key keys.Key) string { return kindNames[key.Kind()] }

type setup struct {
	Debugger string `json:"debugger"`
	Line     string `json:"line"`
}

func setupFor(base string) []setup {
	return []setup{
		{"WinDbg", `.sympath srv*C:\Symbols*` + base},
		{"Visual Studio", `set _NT_SYMBOL_PATH=srv*C:\Symbols*` + base},
		{"dotnet-symbol", "dotnet-symbol --server-path " + base + "/ app.dmp"},
		{"gdb", "DEBUGINFOD_URLS=" + base + " gdb -iex 'set debuginfod enabled on' ./app"},
		{"lldb", "DEBUGINFOD_URLS=" + base + " lldb ./app"},
	}
}
