package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// ReadPublication returns a publication, without its Pinned flag. Unless each
// is nil it is called with the entries, in key order, until it returns false.
func ReadPublication(ctx context.Context, r Reader, id uuid.UUID, each func(Publication, Entry) bool) (Publication, error) {
	p, _, err := readRecord(ctx, r, id, each)
	return p, err
}

func readRecord(ctx context.Context, r Reader, id uuid.UUID, each func(Publication, Entry) bool) (p Publication, version string, err error) {
	return readRecordAt(ctx, r, publicationName(id), id, each)
}

func readRecordAt(ctx context.Context, r Reader, name string, id uuid.UUID, each func(Publication, Entry) bool) (p Publication, version string, err error) {
	object, err := r.Open(ctx, name)
	if err == nil {
		content := object.Content()
		defer content.Close()
		version = object.Version
		p, err = decodeRecord(content, each)
	}
	if err == nil && p.ID != id {
		err = fmt.Errorf("%w: it holds the id %s", ErrDamagedRecord, p.ID)
	}
	if err != nil {
		return p, version, fmt.Errorf("publication %s: %w", id, err)
	}
	return p, version, nil
}

// recordVersions lists the publication records.
func (c *Catalog) recordVersions(ctx context.Context) (map[uuid.UUID]string, error) {
	versions := map[uuid.UUID]string{}
	for info, err := range c.store.List(ctx, publicationsPrefix) {
		if err != nil {
			return nil, err
		}
		if id, ok := publicationID(info.Name); ok {
			versions[id] = info.Version
		}
	}
	return versions, nil
}

func publicationID(name string) (uuid.UUID, bool) {
	id, err := uuid.Parse(strings.TrimSuffix(strings.TrimPrefix(name, publicationsPrefix), ".json"))
	return id, err == nil && publicationName(id) == name
}

// NewestPublications returns the ids of at most limit publications, newest
// first, and how many there are in all. It lists records and reads none.
func (c *Catalog) NewestPublications(ctx context.Context, limit int) (ids []uuid.UUID, total int, err error) {
	trim := func() {
		slices.SortFunc(ids, func(a, b uuid.UUID) int { return bytes.Compare(b[:], a[:]) })
		ids = ids[:min(len(ids), limit)]
	}
	for info, err := range c.store.List(ctx, publicationsPrefix) {
		if err != nil {
			return nil, 0, err
		}
		if id, ok := publicationID(info.Name); ok {
			total++
			ids = append(ids, id)
			if len(ids)/2 > limit {
				trim()
			}
		}
	}
	trim()
	return ids, total, nil
}

// Publications returns the publications, oldest first: all of them for the
// zero key, else those that name it. If some records are damaged, it returns
// the others along with the error.
func (c *Catalog) Publications(ctx context.Context, naming keys.Key) ([]Publication, error) {
	versions, err := c.recordVersions(ctx)
	if err != nil {
		return nil, err
	}
	pins, err := listAll(ctx, c.store, pinsPrefix)
	if err != nil {
		return nil, err
	}
	var (
		mu      sync.Mutex
		all     []Publication
		damaged []error
	)
	err = inParallel(ctx, maps.Keys(versions), func(ctx context.Context, id uuid.UUID) error {
		found := naming.IsZero()
		var each func(Publication, Entry) bool
		if !found {
			path := naming.Path()
			each = func(_ Publication, entry Entry) bool {
				found = entry.Key.Path() == path
				return !found
			}
		}
		p, err := ReadPublication(ctx, c.store, id, each)
		mu.Lock()
		defer mu.Unlock()
		switch {
		case errors.Is(err, ErrDamagedRecord):
			damaged = append(damaged, err)
		case err != nil && !errors.Is(err, ErrNotFound):
			return err
		case err == nil && found:
			_, p.Pinned = pins[id.String()]
			all = append(all, p)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(all, oldestFirst)
	return all, errors.Join(damaged...)
}

func oldestFirst(a, b Publication) int {
	return cmp.Or(a.Time.Compare(b.Time), bytes.Compare(a.ID[:], b.ID[:]))
}

// IsPinned reports whether a publication is pinned.
func (c *Catalog) IsPinned(ctx context.Context, id uuid.UUID) (bool, error) {
	_, err := c.store.Stat(ctx, pinsPrefix+id.String())
	if errors.Is(err, ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// SetPinned pins or unpins a publication. A pinned one is never removed.
func (c *Catalog) SetPinned(ctx context.Context, id uuid.UUID, pinned bool) error {
	if _, err := c.store.Stat(ctx, publicationName(id)); err != nil {
		return fmt.Errorf("publication %s: %w", id, err)
	}
	name := pinsPrefix + id.String()
	if !pinned {
		return c.deleteAll(ctx, []string{name})
	}
	if err := c.pin(ctx, id); err != nil {
		return err
	}
	// A removal that read the pins before this one was written may take it yet.
	if err := c.awaitRemovals(ctx, removes(id)); err != nil {
		return err
	}
	_, err := c.store.Stat(ctx, publicationName(id))
	if errors.Is(err, ErrNotFound) {
		return errors.Join(fmt.Errorf("publication %s was removed meanwhile", id), c.store.Delete(ctx, name))
	}
	return err
}

func (c *Catalog) pin(ctx context.Context, id uuid.UUID) error {
	name := pinsPrefix + id.String()
	if err := putBytes(ctx, c.store, name, []byte("pinned\n"), Condition{}); err != nil {
		return err
	}
	return c.store.Sync(ctx, name)
}

// deleteAll deletes objects durably.
func (c *Catalog) deleteAll(ctx context.Context, names []string) error {
	if err := inManyRequests(ctx, c.store, slices.Values(names), c.store.Delete); err != nil {
		return err
	}
	return c.store.Sync(ctx, names...)
}

// deleteUnlessInUse is deleteAll, but passes over what another program has open. It
// returns the error for each of those, by name.
func (c *Catalog) deleteUnlessInUse(ctx context.Context, names []string) (map[string]error, error) {
	var mu sync.Mutex
	inUse := map[string]error{}
	err := inManyRequests(ctx, c.store, slices.Values(names), func(ctx context.Context, name string) error {
		err := c.store.Delete(ctx, name)
		if !errors.Is(err, ErrInUse) {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		inUse[name] = fmt.Errorf("%s stays until the next removal: %w", name, err)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return inUse, c.store.Sync(ctx, names...)
}

// eachEntry reads whole records, several at a time, and calls each for one entry at a
// time. It passes over a record that has gone.
func (c *Catalog) eachEntry(ctx context.Context, publications []Publication, each func(Publication, Entry)) error {
	var mu sync.Mutex
	return inParallel(ctx, slices.Values(publications), func(ctx context.Context, p Publication) error {
		_, err := ReadPublication(ctx, c.store, p.ID, func(p Publication, entry Entry) bool {
			mu.Lock()
			defer mu.Unlock()
			each(p, entry)
			return true
		})
		if errors.Is(err, ErrNotFound) {
			return nil
		}
		return err
	})
}
