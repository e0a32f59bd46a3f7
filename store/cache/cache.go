// Package cache keeps what a server reads from a store close at hand: small
// files in memory and, for a remote store, files on disk and recent misses.
// It also caps the reads that reach the store.
//
// This package decides when a copy may be served. Below internal/, memtier and
// disktier hold the copies, and download shares one read among many readers.
// docs/architecture.md explains the states and the locks.
package cache

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/symindex/symindex/internal/lru"
	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache/internal/disktier"
	"github.com/symindex/symindex/store/cache/internal/download"
	"github.com/symindex/symindex/store/cache/internal/memtier"
)

// ErrBusy means that MaxReads reads were under way for the whole of QueueFor.
var ErrBusy = download.ErrBusy

var errClosed = errors.New("the cache is closed")

// Options configures a [Cache].
type Options struct {
	// MemoryBytes bounds the memory tier, bookkeeping included. Zero is none.
	MemoryBytes int64

	// Remote says that the store is not a local disk. Only then are misses
	// remembered, downloads shared and files kept on disk.
	Remote bool

	// Dir holds the disk tier, of at most DiskBytes, for one process at a time.
	// Without it, files too large for memory stay in a temporary folder until
	// Close, within DiskBytes (if set) and 1 GiB.
	Dir       string
	DiskBytes int64

	// Identity names the store. Files in Dir are served only to the Identity
	// that they were kept for.
	Identity string

	// Fresh is how long a file is served before the store is asked whether it
	// has changed. If the store fails or takes a second, the file is served still.
	Fresh time.Duration

	// MissFor is how long a remote store's "not found" is remembered.
	MissFor time.Duration

	// MaxReads caps concurrent reads of the store; zero is no cap. Further ones
	// wait for QueueFor and then fail with [ErrBusy]. A client's pace matters
	// only for a remote file that cannot be cached, which counts until closed.
	MaxReads int
	QueueFor time.Duration

	// Logger is told of trouble with the disk tier, and of panics. It may be nil.
	Logger *slog.Logger
}

// Stats counts what a [Cache] has done, and measures what it holds.
type Stats struct {
	MemoryHits       uint64 `json:"memoryHits"`
	DiskHits         uint64 `json:"diskHits"`
	RememberedMisses uint64 `json:"rememberedMisses"`
	StoreReads       uint64 `json:"storeReads"` // calls of the store's Open and Stat
	Shared           uint64 `json:"shared"`     // requests that joined another's call
	StaleHits        uint64 `json:"staleHits"`  // hits that the store could not confirm
	Rejected         uint64 `json:"rejected"`   // calls refused with ErrBusy

	MemoryBytes int64 `json:"memoryBytes"`
	MemoryFiles int64 `json:"memoryFiles"`
	MemoryLimit int64 `json:"memoryLimit"`
	DiskBytes   int64 `json:"diskBytes"` // with downloads in progress
	DiskFiles   int64 `json:"diskFiles"`
	DiskLimit   int64 `json:"diskLimit"`
}

// A Cache is a [store.Reader] in front of another. It is safe for concurrent use.
type Cache struct {
	backend store.Reader
	opts    Options
	start   time.Time
	limiter *download.Limiter
	disk    *disktier.Tier

	ctx     context.Context // of the work that outlives a request
	cancel  context.CancelFunc
	workers sync.WaitGroup

	diskHits, staleHits atomic.Uint64
	degraded            atomic.Bool // the latest call of the store failed or is overdue

	// mu guards the fields below and every Snapshot's Checked. A file enters and
	// leaves the tiers under it, and so is never between two of them. No I/O
	// happens under it. The disk tier's own lock may be taken while it is held.
	mu       sync.Mutex
	memory   *memtier.Tier
	replies  *lru.List[string, *reply]
	fills    map[string]*fill
	pending  map[string]*pendingStat
	forgets  uint64 // calls of Forget
	counters Stats
}

var _ store.Reader = (*Cache)(nil)

// New returns a cache of backend. The caller closes it.
func New(backend store.Reader, opts Options) (*Cache, error) {
	if opts.MemoryBytes < 0 || opts.DiskBytes < 0 || opts.MaxReads < 0 {
		return nil, errors.New("cache: a limit is negative")
	}
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	disk, err := openDiskTier(opts)
	if err != nil {
		return nil, err
	}
	c := &Cache{
		backend: backend, opts: opts, start: time.Now(), limiter: download.NewLimiter(opts.MaxReads, opts.QueueFor),
		disk: disk, memory: memtier.New(opts.MemoryBytes), replies: lru.New[string, *reply](replyBytes, nil),
		fills: map[string]*fill{}, pending: map[string]*pendingStat{},
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c, nil
}

func openDiskTier(opts Options) (*disktier.Tier, error) {
	switch {
	case !opts.Remote:
		return disktier.None(), nil
	case opts.Dir == "":
		return disktier.Temporary(opts.DiskBytes, opts.Logger), nil
	}
	return disktier.Open(opts.Dir, opts.DiskBytes, opts.Identity, opts.Logger)
}

// Open implements [store.Reader]. A Body in memory also has the method
// Bytes() []byte, whose result must not be changed. One in the disk tier is an
// *os.File, and a local store's own Body is passed on as it is.
func (c *Cache) Open(ctx context.Context, name string) (*store.Object, error) {
	seen := c.lookInMemory(name, true)
	switch {
	case seen.fresh:
		return seen.file.Open(), nil
	case c.opts.Remote:
		return c.openRemote(ctx, name)
	}
	return c.openLocal(ctx, name, seen)
}

// Stat implements [store.Reader].
func (c *Cache) Stat(ctx context.Context, name string) (store.Info, error) {
	seen := c.lookInMemory(name, false)
	switch {
	case seen.fresh:
		return seen.file.Info, nil
	case c.opts.Remote:
		return c.statRemote(ctx, name)
	}
	return c.statLocal(ctx, name, seen)
}

// Forget drops all that is known of an object, after this process changed it.
func (c *Cache) Forget(name string) {
	c.change(func() {
		c.forgets++
		c.memory.Remove(name)
		c.disk.Remove(name)
		c.replies.Remove(name)
		// Calls under way still answer those who wait, but leave nothing behind.
		delete(c.fills, name)
		delete(c.pending, name)
	})
}

// Stats returns the counters and sizes of this moment.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	s, disk := c.counters, c.disk.Usage()
	s.DiskHits, s.StaleHits = c.diskHits.Load(), c.staleHits.Load()
	s.StoreReads, s.Rejected = c.limiter.Counts()
	s.MemoryBytes, s.MemoryFiles, s.MemoryLimit = c.memory.Used(), c.memory.Len(), c.memory.Limit()
	s.DiskBytes, s.DiskFiles, s.DiskLimit = disk.Bytes, disk.Files, disk.Limit
	return s
}

// Close ends the downloads in progress and gives up the cache folder.
func (c *Cache) Close() error {
	// Under mu, so that no worker starts after the wait has begun.
	c.mu.Lock()
	closed := c.ctx.Err() != nil
	c.cancel()
	c.mu.Unlock()
	c.workers.Wait()
	if closed {
		return nil
	}
	return c.disk.Close()
}

// now reads the monotonic clock.
func (c *Cache) now() time.Duration { return time.Since(c.start) }

// locked calls f with mu held.
func (c *Cache) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

// change is locked for an f that may evict files from the disk tier.
func (c *Cache) change(f func()) {
	c.locked(f)
	c.disk.Purge()
}

// logPanic is for work that outlives requests, whose clients may all have left.
func (c *Cache) logPanic(name string, err error) {
	if panics.Is(err) {
		c.opts.Logger.Error("reading from the store", "name", printable.String(name), "error", err, panics.Stack(err))
	}
}
