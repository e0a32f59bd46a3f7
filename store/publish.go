package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// maxLabel bounds each of a publication's texts, in bytes.
const maxLabel = 16 << 10

// ErrInvalid marks a [Record] that cannot be published as it is.
var ErrInvalid = errors.New("invalid publication")

// A Record is a publication with all that belongs to it. Its Keys and Bytes
// are filled in when it is written.
type Record struct {
	Publication
	Files   []Entry      `json:"files"`
	Sources []SourceList `json:"sources,omitempty"`
}

// Summary returns the publication with its Keys and Bytes.
func (r Record) Summary() Publication {
	p := r.Publication
	p.Keys, p.Bytes = len(r.Files), 0
	counted := map[Digest]bool{}
	for _, entry := range r.Files {
		if !counted[entry.SHA256] {
			counted[entry.SHA256] = true
			p.Bytes += entry.Size
		}
	}
	return p
}

// Validate checks what can be checked without a store.
func (r Record) Validate() error {
	if r.ID.Version() != 7 || r.ID.Variant() != uuid.RFC4122 || r.Time.IsZero() {
		return fmt.Errorf("%w: it needs a UUIDv7 and a time", ErrInvalid)
	}
	if max(len(r.Product), len(r.Version), len(r.Commit), len(r.Comment)) > maxLabel {
		return fmt.Errorf("%w: product, version, commit and comment are limited to %d bytes each", ErrInvalid, maxLabel)
	}
	named := make(map[string]bool, len(r.Files))
	for _, entry := range r.Files {
		if entry.Key.IsZero() || entry.Size < 0 || entry.SHA256.IsZero() {
			return fmt.Errorf("%w: each file needs a key, a size and a SHA-256", ErrInvalid)
		}
		named[entry.Key.Path()] = true
	}
	for _, list := range r.Sources {
		if !named[list.Symbols.Path()] || !list.Symbols.IsSymbols() {
			return fmt.Errorf("%w: the source list of %q is not that of its ELF or Mach-O symbols", ErrInvalid, list.Symbols)
		}
		for _, source := range list.Files {
			if !named[source.Key.Path()] || source.Key.Kind() != keys.KindSHA1 || len(source.Path) > maxLabel {
				return fmt.Errorf("%w: the source %.200q is not among its SHA1 keys", ErrInvalid, source.Path)
			}
		}
	}
	return nil
}

// Publish records a publication whose files have been stored, and makes all of
// it durable. From then on no removal takes those files.
//
// A removal that began earlier may have taken some. Publish returns their
// keys: the caller stores them again and repeats the call, which adds to the
// same record, until none is returned.
func (c *Catalog) Publish(ctx context.Context, record Record) (lost []keys.Key, err error) {
	if err := record.Validate(); err != nil {
		return nil, err
	}
	if err := c.mark(ctx); err != nil {
		return nil, err
	}
	names, ids := make([]string, len(record.Files)), map[string]bool{}
	for i, entry := range record.Files {
		names[i], ids[entry.Key.ID()] = entry.Key.Path(), true
	}
	if err := c.store.Sync(ctx, names...); err != nil {
		return nil, err
	}
	if record.Pinned {
		if err := c.pin(ctx, record.ID); err != nil {
			return nil, err
		}
	}
	if err := c.writeRecord(ctx, record); err != nil {
		return nil, err
	}
	// A removal announces itself and then reads the records; we have written
	// the record and now read the announcements. One of us sees the other.
	err = c.awaitRemovals(ctx, func(plan *removalPlan) bool {
		return slices.ContainsFunc(plan.Keys, func(key keys.Key) bool { return ids[key.ID()] })
	})
	if err != nil {
		return nil, err
	}
	if lost, err = c.Lacking(ctx, record.Files); err != nil || len(lost) > 0 {
		return lost, err
	}
	return nil, c.writeLookups(ctx, record)
}

func (c *Catalog) writeRecord(ctx context.Context, record Record) error {
	name := publicationName(record.ID)
	for when := (Condition{Absent: true}); ; {
		entries := map[string]Entry{}
		p := record.Publication
		if !when.Absent {
			var err error
			p, when.Version, err = readRecord(ctx, c.store, record.ID, func(_ Publication, entry Entry) bool {
				entries[entry.Key.Path()] = entry
				return true
			})
			if errors.Is(err, ErrNotFound) {
				when = Condition{Absent: true}
				continue
			} else if err != nil {
				return err
			} else if !p.Time.Equal(record.Time) || p.Product != record.Product {
				return fmt.Errorf("%w: another publication has the id %s", ErrInvalid, record.ID)
			}
		}
		changed := when.Absent
		for _, entry := range record.Files {
			changed = changed || entries[entry.Key.Path()].SHA256 != entry.SHA256
			entries[entry.Key.Path()] = entry
		}
		if !changed {
			return c.store.Sync(ctx, name)
		}
		sorted := make([]Entry, 0, len(entries))
		for _, path := range slices.Sorted(maps.Keys(entries)) {
			sorted = append(sorted, entries[path])
		}
		content, err := encodeRecord(p, sorted)
		if err != nil {
			return err
		}
		if err := putBytes(ctx, c.store, name, content, when); err == nil {
			return c.store.Sync(ctx, name)
		} else if !errors.Is(err, ErrChanged) {
			return err
		}
		when = Condition{}
	}
}

// Lacking returns the keys for which the store holds neither the entry's bytes
// nor bytes that were put in their place on purpose.
func (c *Catalog) Lacking(ctx context.Context, entries []Entry) ([]keys.Key, error) {
	var (
		mu      sync.Mutex
		lacking []keys.Key
	)
	err := inParallel(ctx, slices.Values(entries), func(ctx context.Context, entry Entry) error {
		info, err := c.Describe(ctx, entry.Key)
		if err == nil && (info.SHA256 != entry.SHA256 || info.Size != entry.Size) {
			_, err = c.store.Stat(ctx, replacedName(info.Name, info.SHA256))
		}
		if !errors.Is(err, ErrNotFound) {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		lacking = append(lacking, entry.Key)
		return nil
	})
	return lacking, err
}

func (c *Catalog) writeLookups(ctx context.Context, record Record) error {
	images := imageSet{}
	for _, entry := range record.Files {
		images.add(entry)
	}
	var names []string
	for id := range images {
		names = append(names, imagesPrefix+id)
	}
	for _, list := range record.Sources {
		names = append(names, sourcesPrefix+list.Symbols.ID())
	}
	err := inParallel(ctx, maps.Values(images), func(ctx context.Context, image Entry) error {
		if sound, err := c.hasImageLink(ctx, image.Key); sound || err != nil {
			return err
		}
		return c.linkImage(ctx, image.Key)
	})
	if err == nil {
		err = inParallel(ctx, slices.Values(record.Sources), c.mergeSourceList)
	}
	if err != nil {
		return err
	}
	return c.store.Sync(ctx, names...)
}
