package symstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/symindex/symindex/internal/lru"
	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A Place holds a tree, and is only read. Its paths have slashes. Both methods are
// safe for concurrent use.
type Place interface {
	// Names yields what is directly in a folder, which is empty or ends in a slash. A
	// folder that does not exist has nothing. An error is the last thing yielded.
	Names(ctx context.Context, folder string) iter.Seq2[string, error]

	// Open returns [store.ErrNotFound] if there is no such file.
	Open(ctx context.Context, name string) (*store.Object, error)
}

// A Folder is a [Place] in the file system.
type Folder string

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// Names implements [Place].
func (f Folder) Names(_ context.Context, folder string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		dir, err := f.open(folder, fs.ModeDir)
		if err == nil {
			defer dir.Close()
		}
		for err == nil {
			var names []string
			names, err = dir.Readdirnames(1000)
			for _, name := range names {
				if !yield(name, nil) {
					return
				}
			}
		}
		if !errors.Is(err, io.EOF) && !errors.Is(err, store.ErrNotFound) {
			yield("", err)
		}
	}
}

// Open implements [Place].
func (f Folder) Open(_ context.Context, name string) (*store.Object, error) {
	file, err := f.open(name, 0)
	if err != nil {
		return nil, err
	}
	return &store.Object{Body: file}, nil
}

// open looks at the type first, since opening a pipe would block.
func (f Folder) open(name string, want fs.FileMode) (*os.File, error) {
	path := filepath.Join(string(f), filepath.FromSlash(name))
	if stat, err := os.Stat(path); isAbsent(err) || err == nil && stat.Mode().Type() != want {
		return nil, store.ErrNotFound
	}
	return os.Open(path)
}

const (
	maxNames     = 500_000 // in one folder
	listingBytes = 64 << 20

	// A listing is kept for twenty times as long as it took to make. So a new file shows
	// at once in a small folder, and a huge one is not listed for every request.
	keptPerSpent = 20
	maxKept      = 10 * time.Minute
)

// listings finds names in any letter case. It is safe for concurrent use.
type listings struct {
	timeout time.Duration
	flights singleflight.Group

	mu   sync.Mutex // guards kept
	kept *lru.List[string, *listing]
}

type listing struct {
	names   map[string][]string // by their folded form
	bytes   int64
	expires time.Time
}

func (l *listing) Cost() int64 { return l.bytes }

// of returns the listing of a folder, which id tells from all others.
func (l *listings) of(ctx context.Context, place Place, folder, id string) (*listing, error) {
	l.mu.Lock()
	known, ok := l.kept.Get(id)
	l.mu.Unlock()
	if ok && time.Now().Before(known.expires) {
		return known, nil
	}
	// A share that hangs holds up one goroutine for each folder, and no request for long.
	flight := l.flights.DoChan(id, func() (any, error) {
		var made *listing
		err := panics.Catch(func() (err error) {
			made, err = makeListing(context.WithoutCancel(ctx), place, folder)
			return err
		})
		if err == nil {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.kept.Add(id, made)
		}
		return made, err
	})
	select {
	case result := <-flight:
		return result.Val.(*listing), result.Err
	case <-time.After(l.timeout):
		return nil, fmt.Errorf("listing the folder %q takes longer than %s", folder, l.timeout)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func makeListing(ctx context.Context, place Place, folder string) (*listing, error) {
	made, began := &listing{names: map[string][]string{}, bytes: int64(256 + len(folder))}, time.Now()
	count := 0
	for name, err := range place.Names(ctx, folder) {
		count++
		if err != nil {
			return nil, err
		} else if count > maxNames {
			return nil, fmt.Errorf("the folder %q has more than %d entries", folder, maxNames)
		}
		folded := keys.Fold(toUTF8(name))
		made.names[folded] = append(made.names[folded], name)
		made.bytes += int64(2*len(name) + 64)
	}
	made.expires = time.Now().Add(min(keptPerSpent*time.Since(began), maxKept))
	return made, nil
}
