// Package status is the page at /, and the same data as JSON. It reads publication
// records from the store itself, for one request at a time and within a time budget, so
// that it does not slow downloads or evict their files from the cache.
package status

import (
	"bytes"
	"context"
	"embed"
	"encoding/json"
	"errors"
	"html/template"
	"log/slog"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache"
)

const viewTimeout = 30 * time.Second

//go:embed page.html status.css
var files embed.FS

var pageTemplate = template.Must(template.New("page.html").Funcs(template.FuncMap{
	"text":   printable.String,
	"size":   func(n int64) string { return humanize.IBytes(uint64(max(n, 0))) },
	"count":  func(n uint64) string { return humanize.Comma(int64(n)) },
	"time":   func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04") },
	"escape": escapeKey,
	"link":   func(query string) template.URL { return template.URL(query) }, // only for url.Values.Encode
}).ParseFS(files, "page.html"))

// A Page serves the status of one server.
type Page struct {
	catalog   *store.Catalog
	stats     func() cache.Stats
	baseURL   func(*http.Request) string
	protected func() bool
	logger    *slog.Logger

	misses  *missCounter
	changed atomic.Bool
	turn    chan struct{} // held while a view is made; guards what follows
	index   index
	advice  advice
}

// New returns the page. Protected says whether clients need a token.
func New(catalog *store.Catalog, stats func() cache.Stats, baseURL func(*http.Request) string, protected func() bool, logger *slog.Logger) *Page {
	return &Page{catalog: catalog, stats: stats, baseURL: baseURL, protected: protected, logger: logger, misses: newMissCounter(), turn: make(chan struct{}, 1)}
}

// NoteChange says that this server has published something.
func (p *Page) NoteChange() { p.changed.Store(true) }

// A view is all that one page shows.
type view struct {
	URL   string      `json:"url"`
	Setup []setup     `json:"setup"`
	Cache cache.Stats `json:"cache"`

	Query       string             `json:"query,omitempty"`
	Publication *store.Publication `json:"publication,omitempty"`

	Total        int                 `json:"totalPublications"`
	Publications []store.Publication `json:"publications"`
	Files        []file              `json:"files"`
	Misses       []miss              `json:"misses"`
	Next         string              `json:"next,omitempty"` // the query of the following page

	Protected bool   `json:"-"`
	Root      string `json:"-"` // the path of URL, for links
	Asked     string `json:"-"` // this page's query
}

// ServeHTML answers with the page.
func (p *Page) ServeHTML(w http.ResponseWriter, r *http.Request) {
	p.serve(w, r, "text/html; charset=utf-8", func(out *bytes.Buffer, v *view) error { return pageTemplate.Execute(out, v) })
}

// ServeJSON answers with the same data as JSON.
func (p *Page) ServeJSON(w http.ResponseWriter, r *http.Request) {
	p.serve(w, r, "application/json", func(out *bytes.Buffer, v *view) error { return json.NewEncoder(out).Encode(v) })
}

// ServeStyle answers with the page's style sheet.
func (p *Page) ServeStyle(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/css; charset=utf-8")
	content, _ := files.ReadFile("status.css") // embedded
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
}

func (p *Page) serve(w http.ResponseWriter, r *http.Request, contentType string, render func(*bytes.Buffer, *view) error) {
	ctx, cancel := context.WithTimeout(r.Context(), viewTimeout)
	defer cancel()
	base := p.baseURL(r)
	v := &view{
		URL: base, Setup: setupFor(base), Cache: p.stats(), Protected: p.protected(),
		Publications: []store.Publication{}, Files: []file{}, Misses: []miss{},
		Asked: "?" + r.URL.Query().Encode(),
	}
	if parsed, err := url.Parse(base); err == nil {
		v.Root = parsed.EscapedPath()
	}
	var out bytes.Buffer
	err := p.fill(ctx, v, r.URL.Query())
	if err == nil {
		err = render(&out, v)
	}
	switch {
	case errors.Is(err, errBadQuery):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case errors.Is(err, store.ErrNotFound):
		http.Error(w, "no such publication", http.StatusNotFound)
	case err != nil:
		p.logger.Warn("status page", "error", printable.String(err.Error()))
		http.Error(w, "the store's records cannot be read just now", http.StatusServiceUnavailable)
	default:
		header := w.Header()
		header.Set("Content-Type", contentType)
		header.Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		_, _ = out.WriteTo(w) // a client that has left needs no more
	}
}

var errBadQuery = errors.New("bad query: publication and from are publication ids, and skip is a count")

func (p *Page) fill(ctx context.Context, v *view, query url.Values) error {
	at, err := parseCursor(query)
	if err != nil {
		return errBadQuery
	}
	select {
	case p.turn <- struct{}{}:
		defer func() { <-p.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := p.refresh(ctx); err != nil {
		return err
	}
	v.Total = p.index.total
	if text := query.Get("publication"); text != "" {
		at.from, err = uuid.Parse(text)
		if err != nil {
			return errBadQuery
		}
		return p.fillPublication(ctx, v, at)
	}
	v.Query = query.Get("q")
	if v.Query != "" {
		return p.fillSearch(ctx, v, at)
	}
	if err := p.fillList(ctx, v, at); err != nil {
		return err
	}
	return p.fillMisses(ctx, v)
}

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
