package records

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

const recordsAtOnce = 16

// InStore returns the publications of a store.
func InStore(catalog *store.Catalog) Source { return inStore{catalog} }

type inStore struct{ *store.Catalog }

func (s inStore) All(ctx context.Context) ([]store.Publication, error) {
	return s.Publications(ctx, keys.Key{})
}

func (s inStore) Search(ctx context.Context, wanted Wanted) ([]store.Record, error) {
	ids, _, err := s.NewestPublications(ctx, math.MaxInt)
	if err != nil {
		return nil, err
	}
	var (
		mu      sync.Mutex
		found   []store.Record
		damaged []error
	)
	err = parallel.Try(ctx, recordsAtOnce, slices.Values(ids), func(ctx context.Context, id uuid.UUID) error {
		var files []store.Entry
		p, err := store.ReadPublication(ctx, s.Store(), id, func(_ store.Publication, entry store.Entry) bool {
			if wanted.has(entry.Key) {
				files = append(files, entry)
			}
			return true
		})
		if err == nil && files != nil {
			p.Pinned, err = s.IsPinned(ctx, id)
		}
		mu.Lock()
		defer mu.Unlock()
		switch {
		case errors.Is(err, store.ErrDamagedRecord):
			damaged = append(damaged, err)
		case err != nil && !errors.Is(err, store.ErrNotFound):
			return err
		case err == nil && files != nil:
			found = append(found, store.Record{Publication: p, Files: files})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return sortRecords(found), errors.Join(damaged...)
}

func (s inStore) Read(ctx context.Context, id uuid.UUID, each func(store.Entry)) (store.Publication, error) {
	p, err := store.ReadPublication(ctx, s.Store(), id, func(_ store.Publication, entry store.Entry) bool {
		each(entry)
		return true
	})
	if err == nil {
		p.Pinned, err = s.IsPinned(ctx, id)
	}
	return p, err
}
