// Package httpapi is the symbol server: SSQP and debuginfod downloads, uploads,
// the status page and the operational endpoints. It also has the client that
// publishes to such a server.
//
// Every route is a line in routes.go, and its handler is in the file of its
// protocol: ssqp.go, debuginfod.go, sourcelink.go, upload.go, nuget.go, health.go,
// or api.go and parts.go for the requests of the publishing client. Below internal/
// are that client, its messages (wire), the access rules, the status page and the listener.
package httpapi

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"github.com/gorilla/mux"
	"golang.org/x/sync/semaphore"

	"github.com/symindex/symindex/httpapi/internal/access"
	"github.com/symindex/symindex/httpapi/internal/status"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache"
)

// Options configures a [Server]. Store and Cache are required.
type Options struct {
	Store store.Store
	Cache *cache.Cache // in front of Store

	Prefix    string // a path under which everything is served
	PublicURL string // how clients reach the prefix, if not as their requests say

	// With no ReadTokens anyone may read, and with no WriteTokens nobody may write,
	// unless AccessFile says otherwise. That is the path of a file of named clients,
	// which docs/access.md describes. It is read again when it changes.
	ReadTokens  []string
	WriteTokens []string
	AccessFile  string

	// CORS has the origins whose pages may read from this server, or "*"; see [ParseOrigin].
	CORS []string

	MaxUpload int64 // bytes in one upload; 16 GiB if zero

	// Trash is how long a file that an upload replaces is kept; see [store.Catalog.SetTrash].
	Trash time.Duration

	// RecordUse has the server write the keys that it serves to the store, until Close.
	RecordUse bool

	// RedirectAbove is the size from which files are answered with a presigned
	// URL, if Store is a [store.Presigner]. Zero is never.
	RedirectAbove int64

	// Upstreams are asked for what the store lacks, if it has any Servers.
	Upstreams indexer.MirrorOptions

	StallTimeout time.Duration // how long a client may make no progress; 30 seconds if zero
	DrainTimeout time.Duration // how long Serve lets requests finish; 30 seconds if zero

	Logger *slog.Logger // for trouble; slog.Default() if nil

	// RequestLog, if set, gets a line for each request, from slog's text handler
	// or its JSON handler.
	RequestLog     io.Writer
	RequestLogJSON bool
}

// A Server is an [http.Handler]. Its own [Server.Serve] adds the handling of
// stalled clients and of shutdown.
type Server struct {
	opts       Options
	prefix     []string // segments, folded
	catalog    *store.Catalog
	presigner  store.Presigner
	mirror     *indexer.Mirror    // nil without upstreams
	use        *store.UseRecorder // nil unless use is recorded
	background sync.WaitGroup     // until Close
	lifetime   context.Context    // of that work
	stop       context.CancelFunc // ends it
	hop        string             // this server in a Via header
	access     *access.Guard
	router     *mux.Router
	metrics    *metrics
	requestLog slog.Handler // may be nil
	page       *status.Page
	readiness  readiness
	uploads    chan struct{}
	staging    staging
	jsonMemory *semaphore.Weighted
	running    atomic.Int64 // requests
	lastEnded  atomic.Int64 // when a request last did, in Unix nanoseconds
	draining   atomic.Bool

	nameTimedOut atomic.Int64 // when reading a file's name last did, in Unix nanoseconds
}

// New checks the store's format and returns its server. The caller closes it.
func New(ctx context.Context, opts Options) (*Server, error) {
	opts.MaxUpload = cmp.Or(opts.MaxUpload, 16<<30)
	opts.StallTimeout = cmp.Or(opts.StallTimeout, 30*time.Second)
	opts.DrainTimeout = cmp.Or(opts.DrainTimeout, 30*time.Second)
	opts.Logger = cmp.Or(opts.Logger, slog.Default())
	opts.Prefix = strings.TrimSuffix(collapse("/"+opts.Prefix), "/")

	guard, err := access.New(opts.ReadTokens, opts.WriteTokens, opts.AccessFile, opts.Logger)
	if err != nil {
		return nil, err
	}
	catalog, err := store.NewCatalog(ctx, forgetful{opts.Store, opts.Cache})
	if err != nil {
		return nil, err
	}
	catalog.SetTrash(opts.Trash)
	s := &Server{
		opts: opts, prefix: prefixSegments(opts.Prefix), catalog: catalog,
		hop: "1.1 symindex-" + uuid.NewString(), access: guard,
		uploads: make(chan struct{}, maxUploads), jsonMemory: semaphore.NewWeighted(jsonBudget),
	}
	if opts.RedirectAbove > 0 {
		var ok bool
		s.presigner, ok = opts.Store.(store.Presigner)
		if !ok {
			return nil, errors.New("only an S3 store can redirect")
		}
	}
	if len(opts.Upstreams.Servers) > 0 {
		opts.Upstreams.Logger = cmp.Or(opts.Upstreams.Logger, opts.Logger)
		s.mirror, err = indexer.NewMirror(catalog, opts.Upstreams)
		if err != nil {
			return nil, err
		}
	}
	s.requestLog = newRequestLog(opts.RequestLog, opts.RequestLogJSON)
	s.metrics = newMetrics(opts.Cache)
	_, remote := opts.Store.(store.Presigner)
	s.page = status.New(catalog, remote, opts.Cache.Stats, s.baseURL, guard.IsProtected, opts.Logger)
	s.router = s.routes()
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.lifetime, s.staging.begun = ctx, make(chan struct{})
	s.background.Go(func() { guard.Watch(ctx) })
	s.background.Go(func() { s.clearParts(ctx) })
	if opts.RecordUse {
		s.use = catalog.NewUseRecorder()
		s.background.Go(func() {
			s.use.Run(ctx, func(err error) { opts.Logger.Warn("the record of use was not written", "error", err) })
		})
	}
	return s, nil
}

// ReloadAccess reads the AccessFile again at once. If it is not valid, the old rules
// stay and the log says why.
func (s *Server) ReloadAccess() { s.access.Reload() }

// noteUse is called for each key that answers a request.
func (s *Server) noteUse(key keys.Key) {
	if s.use != nil {
		s.use.Note(key)
	}
}

// Close ends the upstream fetches that are still running, and writes the last record of use.
func (s *Server) Close() {
	s.stop()
	s.background.Wait()
	if s.mirror != nil {
		s.mirror.Close()
	}
}

// ServeHTTP implements [http.Handler]. A panic fails that request alone.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.running.Add(1)
	defer s.running.Add(-1)
	now := time.Now()
	x := &exchange{ResponseWriter: w, started: now, newest: now, path: r.URL.Path, bodyPending: r.ContentLength != 0}
	if x.bodyPending {
		// net/http reads what a handler leaves of a body, and sets no deadline for that.
		_ = http.NewResponseController(w).SetReadDeadline(x.started.Add(s.opts.StallTimeout))
	}
	caught := panics.Catch(func() error {
		s.route(x, r)
		return nil
	})
	begun := x.status != 0
	if caught != nil && begun {
		x.err = caught
	} else if caught != nil {
		x.unavailable(r, caught)
	}
	s.observe(x, r)
	switch {
	case caught != nil && begun, x.cutShort:
		panic(http.ErrAbortHandler) // so that the response looks cut short
	case x.bodyPending && x.status >= http.StatusBadRequest:
		s.linger(w, r)
	}
}

func (s *Server) route(x *exchange, r *http.Request) {
	if len(s.opts.CORS) > 0 && s.allowOrigin(x, r) {
		return
	}
	path, ok := s.localPath(r.URL.Path)
	if !ok {
		notFound(x)
		return
	}
	if path != r.URL.Path {
		r = r.Clone(r.Context())
		r.URL.Path = path
	}
	x.toNuGet = strings.HasPrefix(path, "/api/v2/") && r.Method == http.MethodPut
	s.router.ServeHTTP(x, r)
}

// baseURL is how the client reaches this server, without a final slash.
func (s *Server) baseURL(r *http.Request) string {
	if s.opts.PublicURL != "" {
		return strings.TrimRight(s.opts.PublicURL, "/")
	}
	scheme := "http"
	if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
		scheme = "https"
	}
	return scheme + "://" + r.Host + s.opts.Prefix
}

// A forgetful store tells the cache of this process's own writes.
type forgetful struct {
	store.Store
	cache *cache.Cache
}

func (f forgetful) Put(ctx context.Context, name string, content io.Reader, opts store.PutOptions) (store.Info, error) {
	defer f.cache.Forget(name)
	return f.Store.Put(ctx, name, content, opts)
}

func (f forgetful) Copy(ctx context.Context, from store.Info, to string, when store.Condition) (store.Info, error) {
	defer f.cache.Forget(to)
	return f.Store.Copy(ctx, from, to, when)
}

func (f forgetful) Delete(ctx context.Context, name string) error {
	defer f.cache.Forget(name)
	return f.Store.Delete(ctx, name)
}
