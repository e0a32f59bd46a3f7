// Package mirror answers a miss from upstream servers: it asks them in order,
// checks the file against its key, and keeps it in the store as a publication.
package mirror

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"path"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/glob"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

const (
	// Product is the product of the publications that a [Mirror] makes,
	// one for each file that it keeps.
	Product = "upstream"

	maxFetches       = 64
	queueFor         = 10 * time.Second
	rememberedMisses = 50_000

	// refusedFor is the longest that a 403 or a wrong file is remembered. Either may soon be mended.
	refusedFor = time.Minute
)

// Options configures a [Mirror].
type Options struct {
	Servers []*upstream.Server
	Private []string      // globs of names that are never asked of a server, but only of a folder or bucket
	MissFor time.Duration // how long a server's miss is remembered
	Logger  *slog.Logger
}

// A Mirror brings files from upstream servers into a store.
type Mirror struct {
	opts     Options
	catalog  *store.Catalog
	private  glob.Set
	misses   *lru.Cache[[sha256.Size]byte, time.Time] // until when
	flights  singleflight.Group
	slots    chan struct{}
	arrivals arrivals

	ctx     context.Context // of the fetches, which outlive their callers
	cancel  context.CancelFunc
	running sync.RWMutex // read-locked by each fetch
}

// New returns a Mirror that keeps files in catalog. The caller closes it.
func New(catalog *store.Catalog, opts Options) (_ *Mirror, err error) {
	m := &Mirror{opts: opts, catalog: catalog, slots: make(chan struct{}, maxFetches)}
	m.arrivals.byID = map[string]*content.Arrival{}
	m.private, err = glob.NewSet(opts.Private)
	if err != nil {
		return nil, err
	}
	for i, pattern := range m.private {
		m.private[i] = keys.Fold(pattern)
	}
	m.misses, err = lru.New[[sha256.Size]byte, time.Time](rememberedMisses)
	if err != nil {
		return nil, err
	}
	if m.opts.Logger == nil {
		m.opts.Logger = slog.Default()
	}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	return m, nil
}

// Close ends the fetches that are still running.
func (m *Mirror) Close() {
	m.cancel()
	m.running.Lock()
	defer m.running.Unlock()
	m.misses.Purge()
}

// Bring asks the servers in order, keeps the first file that is what was asked
// for, and returns its key. It returns [store.ErrNotFound] only if every server
// said so. The fetch is shared, and outlives a caller that leaves.
func (m *Mirror) Bring(ctx context.Context, request upstream.Request) (keys.Key, error) {
	key, _, err := m.await(ctx, request, nil)
	return key, err
}

// await joins a fetch. At each tick of look it sees whether the download can be streamed.
func (m *Mirror) await(ctx context.Context, request upstream.Request, look <-chan time.Time) (keys.Key, *Stream, error) {
	if !canBeChecked(request.Key) {
		return keys.Key{}, nil, store.ErrNotFound
	}
	request.AtOnce = true
	id := fetchID(request)
	fetched := m.flights.DoChan(id, func() (any, error) { return m.fetch(id, request) })
	for {
		select {
		case result := <-fetched:
			return result.Val.(keys.Key), nil, result.Err
		case <-look:
			if stream := m.arrivals.stream(ctx, id, request.Key); stream != nil {
				return keys.Key{}, stream, nil
			}
		case <-ctx.Done():
			return keys.Key{}, nil, ctx.Err()
		}
	}
}

// fetchID keeps apart requests that came by different ways. Otherwise two servers
// that name each other would wait for each other, and the 404 that ends such a
// loop would be remembered as a miss for everyone.
func fetchID(request upstream.Request) string {
	return fmt.Sprintf("%s %t %t %q %q %x", request.Key.Path(), request.AnyName, request.AcceptPDZ, request.Source, request.Via, sha256.Sum256([]byte(request.Checksum)))
}

// canBeChecked is false of keys that an answer could not be checked against, which
// includes symsrv's probes for app.pd_ and file.ptr.
func canBeChecked(key keys.Key) bool {
	kind := key.Kind()
	return kind != keys.KindSourceMap && (kind != keys.KindOther || identify.CouldBeOwn(key)) && (kind == keys.KindBreakpad || key.Name() == key.File())
}

func (m *Mirror) isPrivate(request upstream.Request) bool {
	for _, p := range []string{request.Key.Path(), strings.TrimLeft(keys.Fold(path.Clean("/"+request.Source)), "/")} {
		for ; p != "." && p != ""; p = path.Dir(p) {
			if m.private.Match(p, "/"+p) {
				return true
			}
		}
	}
	return false
}

func (m *Mirror) fetch(id string, request upstream.Request) (keys.Key, error) {
	m.running.RLock()
	defer m.running.RUnlock()
	failure, private := store.ErrNotFound, m.isPrivate(request)
	for i, server := range m.opts.Servers {
		if private && !server.IsLocal() {
			continue
		}
		missID := sha256.Sum256(fmt.Append(nil, i, id))
		if until, ok := m.misses.Get(missID); ok && time.Now().Before(until) {
			continue
		}
		var key keys.Key
		// singleflight would turn a panic into the end of the process.
		err := panics.Catch(func() (err error) {
			key, err = m.fetchFrom(m.ctx, server, request)
			return err
		})
		switch {
		case err == nil:
			return key, nil
		case errors.Is(err, identify.ErrWrongKey) || errors.Is(err, upstream.ErrUnsure):
			m.opts.Logger.Warn("upstream answer refused", "upstream", server.String(), "key", request.Key.String(), "error", err)
			m.misses.Add(missID, time.Now().Add(min(m.opts.MissFor, refusedFor)))
		case errors.Is(err, store.ErrNotFound):
			m.misses.Add(missID, time.Now().Add(m.opts.MissFor))
		default:
			m.opts.Logger.Warn("upstream failed", "upstream", server.String(), "key", request.Key.String(), "error", err, panics.Stack(err))
			failure = err
		}
	}
	return keys.Key{}, failure
}

func (m *Mirror) fetchFrom(ctx context.Context, server *upstream.Server, request upstream.Request) (keys.Key, error) {
	select {
	case m.slots <- struct{}{}:
		defer func() { <-m.slots }()
	case <-time.After(queueFor):
		return keys.Key{}, errors.New("too many upstream fetches at once")
	}
	if request.Source != "" {
		if err := m.hasBuild(ctx, server, request); err != nil {
			return keys.Key{}, err
		}
		return m.take(ctx, server, request, func(*content.Arrival) {})
	}
	id := fetchID(request)
	defer m.arrivals.hide(id)
	return m.take(ctx, server, request, func(arrival *content.Arrival) { m.arrivals.show(id, arrival) })
}
