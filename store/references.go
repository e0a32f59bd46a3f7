package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// references tracks which of a removal's keys the remaining publications name.
type references struct {
	ids    map[string]bool      // the ids of interest
	ignore map[uuid.UUID]bool   // publications that a dry run treats as gone
	read   map[uuid.UUID]string // the record versions already counted

	mu         sync.Mutex
	named      map[string]bool // by key path
	images     imageSet
	commits    map[string]bool        // by the name of the look-up
	publishers map[string][]uuid.UUID // of each key of symbols
}

func newReferences(candidates []keys.Key) *references {
	r := &references{ids: map[string]bool{}, read: map[uuid.UUID]string{}, named: map[string]bool{}, images: imageSet{}, commits: map[string]bool{}, publishers: map[string][]uuid.UUID{}}
	for _, key := range candidates {
		r.ids[key.ID()] = true
	}
	return r
}

// allAmong reports whether every record that has been counted is still there.
func (r *references) allAmong(versions map[uuid.UUID]string) bool {
	for id := range r.read {
		if _, ok := versions[id]; !ok {
			return false
		}
	}
	return true
}

// update reads the records that have appeared or grown since the last call.
func (r *references) update(ctx context.Context, c *Catalog) error {
	versions, err := c.recordVersions(ctx)
	if err != nil {
		return err
	}
	maps.DeleteFunc(versions, func(id uuid.UUID, version string) bool { return r.ignore[id] || r.read[id] == version })
	err = inParallel(ctx, maps.Keys(versions), func(ctx context.Context, id uuid.UUID) error {
		p, err := ReadPublication(ctx, c.store, id, func(_ Publication, entry Entry) bool {
			if r.ids[entry.Key.ID()] {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.named[entry.Key.Path()] = true
				r.images.add(entry)
				if entry.Key.IsSymbols() {
					r.publishers[entry.Key.Path()] = append(r.publishers[entry.Key.Path()], id)
				}
			}
			return true
		})
		if errors.Is(err, ErrDamagedRecord) {
			return fmt.Errorf("%w; it may name any file, so none is removed until it is restored or removed itself", err)
		} else if errors.Is(err, ErrNotFound) {
			return nil
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.commits[commitName(p.Commit)] = true
		return err
	})
	if err == nil {
		maps.Copy(r.read, versions)
	}
	return err
}
