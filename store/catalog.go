package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/keys"
)

// rememberedDigests bounds the digests kept for stores that keep none themselves.
const rememberedDigests = 1 << 17

// A Catalog lays the store format over a [Store]. It is safe for concurrent
// use, and any number of processes may each have one on the same store.
type Catalog struct {
	store    Store
	digests  *lru.Cache[string, versionedDigest]
	lease    time.Duration
	trashAge time.Duration
	marker   *markerState
	named    *keyIndex
	client   *rights.Client // nil if whoever uses the catalog may do everything
}

// A markerState says whether the store is known to have its format marker.
type markerState struct {
	sync.Mutex
	written bool
}

type versionedDigest struct {
	version string
	digest  Digest
}

// NewCatalog checks the store's format. It writes nothing.
func NewCatalog(ctx context.Context, s Store) (*Catalog, error) {
	marked, err := hasMarker(ctx, s)
	if err != nil {
		return nil, err
	}
	digests, err := lru.New[string, versionedDigest](rememberedDigests)
	if err != nil {
		return nil, err
	}
	return &Catalog{store: s, digests: digests, lease: removalLease, marker: &markerState{written: marked}, named: newKeyIndex()}, nil
}

// Store returns the store below the catalog.
func (c *Catalog) Store() Store { return c.store }

// IsNew reports whether nothing has been written to the store yet.
func (c *Catalog) IsNew() bool {
	c.marker.Lock()
	defer c.marker.Unlock()
	return !c.marker.written
}

// Ping makes one request to see that the store answers.
func (c *Catalog) Ping(ctx context.Context) error {
	_, err := hasMarker(ctx, c.store)
	return err
}

// mark writes the format marker ahead of the first change.
func (c *Catalog) mark(ctx context.Context) error {
	c.marker.Lock()
	defer c.marker.Unlock()
	if c.marker.written {
		return nil
	}
	err := putBytes(ctx, c.store, formatName, fmt.Appendf(nil, "{\"format\":%d}\n", formatVersion), Condition{Absent: true})
	if errors.Is(err, ErrChanged) {
		_, err = hasMarker(ctx, c.store)
	}
	if err == nil {
		err = c.store.Sync(ctx, formatName)
	}
	c.marker.written = err == nil
	return err
}

// Describe is Stat with the SHA256 always set. It reads the file if it must.
func (c *Catalog) Describe(ctx context.Context, key keys.Key) (Info, error) {
	return c.DescribeLike(ctx, Entry{Key: key}, nil)
}

// DescribeLike is Describe for a caller who expects the store to hold the
// entry's bytes, and can open them: comparing is much faster than hashing.
func (c *Catalog) DescribeLike(ctx context.Context, like Entry, open func() (io.ReadCloser, error)) (Info, error) {
	info, err := c.store.Stat(ctx, like.Key.Path())
	if info.Archived {
		return Info{}, fmt.Errorf("%s: %w", like.Key, ErrArchived)
	}
	if err != nil || !info.SHA256.IsZero() {
		return info, err
	}
	if known, ok := c.digests.Get(info.Name); ok && known.version == info.Version {
		info.SHA256 = known.digest
		return info, nil
	}
	if open != nil && info.Size == like.Size && c.holds(ctx, info, open) {
		info.SHA256 = like.SHA256
		c.remember(info)
		return info, nil
	}
	info, err = Measure(ctx, c.store, info.Name)
	if err == nil {
		c.remember(info)
	}
	return info, err
}

var compareBuffers = sync.Pool{New: func() any { return new([2][64 << 10]byte) }}

// holds compares a stored file with the caller's. After any failure it is false:
// the caller then hashes the stored file, and reports the failure if it recurs.
func (c *Catalog) holds(ctx context.Context, info Info, open func() (io.ReadCloser, error)) bool {
	object, err := c.store.Open(ctx, info.Name)
	if err != nil {
		return false
	}
	stored := object.Content()
	defer stored.Close()
	expected, err := open()
	if err != nil {
		return false
	}
	defer expected.Close()
	buffers := compareBuffers.Get().(*[2][64 << 10]byte)
	defer compareBuffers.Put(buffers)
	for left := info.Size; left > 0; left -= int64(len(buffers[0])) {
		n := min(left, int64(len(buffers[0])))
		_, storedErr := io.ReadFull(stored, buffers[0][:n])
		_, expectedErr := io.ReadFull(expected, buffers[1][:n])
		if errors.Join(storedErr, expectedErr, ctx.Err()) != nil || !bytes.Equal(buffers[0][:n], buffers[1][:n]) {
			return false
		}
	}
	return object.Version == info.Version
}

func (c *Catalog) remember(info Info) {
	c.digests.Add(info.Name, versionedDigest{info.Version, info.SHA256})
}

// Put stores a file under a key, as [Store.Put] does. The caller vouches for
// opts.SHA256. The file is safe from retention once [Catalog.Publish] names it.
func (c *Catalog) Put(ctx context.Context, key keys.Key, content io.Reader, opts PutOptions) (Info, error) {
	return c.write(ctx, key, opts.SHA256, opts.When, func() (Info, error) {
		return c.store.Put(ctx, key.Path(), content, opts)
	})
}

// Copy gives a file a further key, as [Store.Copy] does. From comes from
// Describe, Put or Copy.
func (c *Catalog) Copy(ctx context.Context, from Info, key keys.Key, when Condition) (Info, error) {
	return c.write(ctx, key, from.SHA256, when, func() (Info, error) {
		return c.store.Copy(ctx, from, key.Path(), when)
	})
}

func (c *Catalog) write(ctx context.Context, key keys.Key, digest Digest, when Condition, write func() (Info, error)) (Info, error) {
	if err := c.mark(ctx); err != nil {
		return Info{}, err
	}
	if err := c.checkHiding(ctx, key); err != nil {
		return Info{}, err
	}
	if !when.Absent {
		if err := c.checkReplacingOne(ctx, key); err != nil {
			return Info{}, err
		}
		if err := c.noteReplacement(ctx, key, digest); err != nil {
			return Info{}, err
		}
		write = c.withOldBytesKept(ctx, key, digest, write)
	}
	if !when.Absent && hasSourceList(key) && !digest.IsZero() {
		write = c.withSourcesMarked(ctx, key, digest, write)
	}
	info, err := write()
	if err != nil {
		return Info{}, err
	}
	info.SHA256 = digest
	c.remember(info)
	return info, nil
}

// noteReplacement tells Verify that bytes are intended, although older publications
// record others. The note outlives the publication that brought them. Its second
// line names a client that replaced them without the right to overwrite.
func (c *Catalog) noteReplacement(ctx context.Context, key keys.Key, digest Digest) error {
	note := replacedName(key.Path(), digest)
	content := key.Path() + "\n"
	if c.isRestricted() {
		content += c.client.Name + "\n"
	}
	if err := putBytes(ctx, c.store, note, []byte(content), Condition{}); err != nil {
		return err
	}
	return c.store.Sync(ctx, note)
}
