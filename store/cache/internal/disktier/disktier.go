// Package disktier is the cache's disk tier: copies of a remote store's files in
// a local folder, bounded in bytes and kept across restarts.
package disktier

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"sync"

	"github.com/symindex/symindex/internal/lru"
)

const (
	temporaryBytes = 1 << 30
	maxFiles       = 200_000 // bounds the index, which is in memory
)

// A key stands for a name in one store.
type key [20]byte

// A Tier is the files in a folder. It is safe for concurrent use.
//
// Get, Peek, Remove, Keep and Drop do no I/O, so the cache may call them under
// its own lock. The files that they evict are deleted by the next Purge.
type Tier struct {
	folder   *folder // nil, with a limit of zero, if there is no disk tier
	identity [sha256.Size]byte

	mu      sync.Mutex
	files   *lru.List[key, *File]
	evicted []*File
}

func newTier(f *folder, limit int64, identity string) *Tier {
	t := &Tier{folder: f, identity: sha256.Sum256([]byte(identity))}
	t.files = lru.New[key](limit, func(file *File) { t.evicted = append(t.evicted, file) })
	return t
}

// None returns a Tier that has no room.
func None() *Tier { return newTier(nil, 0, "") }

// Open returns the Tier in dir, with the files that earlier processes left there
// for the store with this identity. One process at a time may have it.
func Open(dir string, limit int64, identity string, logger *slog.Logger) (*Tier, error) {
	if limit == 0 {
		return nil, fmt.Errorf("cache folder %s: its size limit is zero", dir)
	}
	f, err := openFolder(dir, logger)
	if err != nil {
		return nil, fmt.Errorf("cache folder %s: %w", dir, err)
	}
	t := newTier(f, limit, identity)
	for _, file := range f.scan() {
		t.add(file)
	}
	t.Purge()
	return t, nil
}

// Temporary returns a Tier in TMPDIR, of at most 1 GiB and at most limit if that is set.
func Temporary(limit int64, logger *slog.Logger) *Tier {
	f, err := openTemporaryFolder(logger)
	if err != nil {
		logger.Warn("large files are neither cached nor shared: there is no temporary folder", "error", err)
		return None()
	}
	return newTier(f, min(temporaryBytes, cmp.Or(limit, temporaryBytes)), "")
}

// Persists reports whether files outlive the process.
func (t *Tier) Persists() bool { return t.folder != nil && !t.folder.temporary }

// Close gives the folder up, and removes it if it is temporary.
func (t *Tier) Close() error {
	if t.folder == nil {
		return nil
	}
	return t.folder.close()
}

func (t *Tier) keyOf(name string) key {
	var buffer [256]byte
	sum := sha256.Sum256(append(append(buffer[:0], t.identity[:]...), name...))
	return key(sum[:len(key{})])
}

// Get returns the file with a name, or nil, and makes it the most recently used.
func (t *Tier) Get(name string) *File {
	t.mu.Lock()
	defer t.mu.Unlock()
	file, _ := t.files.Get(t.keyOf(name))
	return file
}

// Peek is Get without the change of order.
func (t *Tier) Peek(name string) *File {
	t.mu.Lock()
	defer t.mu.Unlock()
	file, _ := t.files.Peek(t.keyOf(name))
	return file
}

// Remove evicts the file with a name, if there is one.
func (t *Tier) Remove(name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.files.Remove(t.keyOf(name))
}

// add is called with mu held.
func (t *Tier) add(file *File) {
	if !t.files.Add(file.key, file) {
		t.evicted = append(t.evicted, file)
	}
	if t.files.Len() > maxFiles {
		oldest, _ := t.files.Oldest()
		t.files.Remove(oldest)
	}
}

// Purge deletes the files that have been evicted.
func (t *Tier) Purge() {
	t.mu.Lock()
	evicted := t.evicted
	t.evicted = nil
	t.mu.Unlock()
	for _, file := range evicted {
		t.folder.remove(file.base)
	}
}

// Discard deletes a file that cannot be read, unless it was evicted meanwhile.
func (t *Tier) Discard(file *File, cause error) {
	t.mu.Lock()
	current, _ := t.files.Peek(file.key)
	if current == file {
		t.files.Remove(file.key)
	}
	t.mu.Unlock()
	t.Purge()
	if current == file {
		t.folder.warn("dropped a damaged file from the cache", fmt.Errorf("%s: %w", file.base, cause))
	}
}

// Usage is what a Tier holds.
type Usage struct {
	Bytes    int64 // with Reserved
	Reserved int64 // for files that are being written
	Files    int64
	Limit    int64
}

// Usage returns the sizes of this moment.
func (t *Tier) Usage() Usage {
	t.mu.Lock()
	defer t.mu.Unlock()
	return Usage{t.files.Used(), t.files.Reserved(), t.files.Len(), t.files.Limit()}
}
