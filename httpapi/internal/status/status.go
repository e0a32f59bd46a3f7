// Package status is the page at /, the same data as JSON, and debuginfod's /metadata. It reads publication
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
	"kind":   kindOf,
	"short":  shortCommit,
	"link":   func(query string) template.URL { return template.URL(query) }, // only for url.Values.Encode
}).ParseFS(files, "page.html"))

// A Page serves the status of one server.
type Page struct {
	catalog   *store.Catalog
	stats     func() cache.Stats
	baseURL   func(*http.Request) string
	protected func() bool
	logger    *slog.Logger
	atOnce    int // records

	misses  *missCounter
	changed atomic.Bool
	turn    chan struct{} // held while a view is made; guards what follows
	index   index
	advice  advice
	totals  *totals
}

// New returns the page. Remote says whether the store is a network away, and protected
// whether clients need a token.
func New(catalog *store.Catalog, remote bool, stats func() cache.Stats, baseURL func(*http.Request) string, protected func() bool, logger *slog.Logger) *Page {
	p := &Page{
		catalog: catalog, stats: stats, baseURL: baseURL, protected: protected, logger: logger, atOnce: 1,
		misses: newMissCounter(), turn: make(chan struct{}, 1), totals: newTotals(),
	}
	if remote {
		p.atOnce = 32
	}
	return p
}

// NoteChange says that this server has published something.
func (p *Page) NoteChange() { p.changed.Store(true) }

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
	p.answer(w, r, contentType, func(ctx context.Context) ([]byte, error) {
		v, at, err := newView(p.baseURL(r), r.URL.Query())
		if err != nil {
			return nil, err
		}
		v.Cache, v.Protected = p.stats(), p.protected()
		if err := p.inTurn(ctx, v.asked > 0 && at.from == uuid.Nil, func() error { return p.fill(ctx, v, at) }); err != nil {
			return nil, err
		}
		var out bytes.Buffer
		err = render(&out, v)
		return out.Bytes(), err
	})
}

var errBadQuery = errors.New("bad query")

func (p *Page) answer(w http.ResponseWriter, r *http.Request, contentType string, content func(context.Context) ([]byte, error)) {
	ctx, cancel := context.WithTimeout(r.Context(), viewTimeout)
	defer cancel()
	switch body, err := content(ctx); {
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
		_, _ = w.Write(body) // a client that has left needs no more
	}
}

// inTurn runs work once no other request does, and the index is up to date.
func (p *Page) inTurn(ctx context.Context, fresh bool, work func() error) error {
	select {
	case p.turn <- struct{}{}:
		defer func() { <-p.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := p.refresh(ctx, fresh); err != nil {
		return err
	}
	return work()
}

func (p *Page) fill(ctx context.Context, v *view, at cursor) (err error) {
	v.Total, v.Unreached = p.index.total, p.index.total-len(p.index.ids)
	switch {
	case v.ofPublication:
		err = p.fillPublication(ctx, v, at)
	case v.Query != "":
		err = p.fillSearch(ctx, v, at)
	default:
		err = p.fillList(ctx, v, at)
	}
	switch {
	case err != nil || v.asked > 0:
	case v.ofPublication || v.Query != "":
		p.nameBinaries(ctx, v.Files)
	case v.Product == nil:
		err = errors.Join(p.fillProducts(ctx, v), p.fillMisses(ctx, v))
	}
	return err
}
