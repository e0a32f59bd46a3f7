package store

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"sync"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/lru"
	"github.com/symindex/symindex/keys"
)

// keyIndexBytes is room for about four million keys. Records past that are read anew each time.
const keyIndexBytes = 32 << 20

// A keyIndex remembers which keys each record names, so that asking again costs one
// listing and no reading. It holds 64-bit hashes with a seed of its own: a collision
// is most unlikely, and could only make a key seem named.
type keyIndex struct {
	seed maphash.Seed

	mu      sync.Mutex // guards records
	records *lru.List[uuid.UUID, indexedRecord]
}

type indexedRecord struct {
	version   string
	publisher string
	hashes    []uint64 // sorted
}

func (r indexedRecord) Cost() int64 { return int64(256 + len(r.publisher) + 8*cap(r.hashes)) }

func newKeyIndex() *keyIndex {
	return &keyIndex{seed: maphash.MakeSeed(), records: lru.New[uuid.UUID, indexedRecord](keyIndexBytes, nil)}
}

// hash makes the ELF or Mach-O keys with one id equal, whatever their names: they share
// a source list or a look-up, so each can change what the other's clients get.
func (x *keyIndex) hash(key keys.Key) uint64 {
	if key.IsSymbols() || isImage(key) {
		return maphash.String(x.seed, key.ID())
	}
	return maphash.String(x.seed, key.Path())
}

// record returns the given version of a record, or a later one.
func (x *keyIndex) record(ctx context.Context, r Reader, id uuid.UUID, version string) (indexedRecord, error) {
	x.mu.Lock()
	known, ok := x.records.Get(id)
	x.mu.Unlock()
	if ok && known.version == version {
		return known, nil
	}
	var hashes []uint64
	p, err := ReadPublication(ctx, r, id, func(_ Publication, entry Entry) bool {
		hashes = append(hashes, x.hash(entry.Key))
		return true
	})
	if err != nil {
		return indexedRecord{}, err
	}
	slices.Sort(hashes)
	read := indexedRecord{version, p.Publisher, hashes}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.records.Add(id, read)
	return read, nil
}

// eachNaming calls each, from one goroutine at a time, for every publication and wanted
// key that it names. Of the publication only the ID and the Publisher are set.
func (c *Catalog) eachNaming(ctx context.Context, wanted []keys.Key, each func(Publication, keys.Key)) error {
	if len(wanted) == 0 {
		return nil
	}
	versions, err := c.recordVersions(ctx)
	if err != nil {
		return err
	}
	hashes := make([]uint64, len(wanted))
	for i, key := range wanted {
		hashes[i] = c.named.hash(key)
	}
	var mu sync.Mutex
	return inParallel(ctx, maps.Keys(versions), func(ctx context.Context, id uuid.UUID) error {
		record, err := c.named.record(ctx, c.store, id, versions[id])
		switch {
		case errors.Is(err, ErrNotFound):
			return nil
		case errors.Is(err, ErrDamagedRecord):
			return fmt.Errorf("%w; it may name any file, so restore or remove it", err)
		case err != nil:
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		for i, hash := range hashes {
			if _, found := slices.BinarySearch(record.hashes, hash); found {
				each(Publication{ID: id, Publisher: record.publisher}, wanted[i])
			}
		}
		return nil
	})
}
