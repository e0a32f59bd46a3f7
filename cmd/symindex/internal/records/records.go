// Package records reads publications for list and fetch, from a store or from a server.
package records

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/buildid"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A Source has publications. Where some records are damaged, its methods return the
// others beside a [store.ErrDamagedRecord].
type Source interface {
	// All returns every publication, oldest first.
	All(ctx context.Context) ([]store.Publication, error)

	// Search returns the publications that have some of the wanted files, oldest first, each with just those.
	Search(ctx context.Context, wanted Wanted) ([]store.Record, error)

	// Read calls each with the entries of a publication.
	Read(ctx context.Context, id uuid.UUID, each func(store.Entry)) (store.Publication, error)

	// Usage is [store.Catalog.Usage].
	Usage(ctx context.Context, publications []store.Publication) ([]store.Usage, error)
}

// Wanted are files, by their keys or by their ids.
type Wanted struct {
	Keys []keys.Key
	IDs  []buildid.ID
}

func (w Wanted) has(key keys.Key) bool {
	return slices.ContainsFunc(w.Keys, func(k keys.Key) bool { return k.Path() == key.Path() }) ||
		slices.ContainsFunc(w.IDs, func(id buildid.ID) bool { return id.Matches(key) })
}

func oldestFirst(a, b store.Publication) int {
	return cmp.Or(a.Time.Compare(b.Time), bytes.Compare(a.ID[:], b.ID[:]))
}

func sortRecords(all []store.Record) []store.Record {
	slices.SortFunc(all, func(a, b store.Record) int { return oldestFirst(a.Publication, b.Publication) })
	return all
}
