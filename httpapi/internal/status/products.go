package status

import (
	"cmp"
	"context"
	"hash/maphash"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/store"
)

const (
	productsShown = 100

	// maxRemembered bounds the files that are known to have been counted, to about 20 MiB.
	// Later ones count once for each publication.
	maxRemembered = 1 << 20
)

type product struct {
	store.Usage
	Version string    `json:"version"` // of the newest publication
	Time    time.Time `json:"time"`
}

// totals add up the publications, over as many views as that takes. Each record is read once,
// until one is removed.
type totals struct {
	mu       sync.Mutex // guards the rest while records are read
	counted  map[uuid.UUID]bool
	products map[string]*product
	seed     maphash.Seed
	files    map[uint64]struct{}
}

func newTotals() *totals {
	return &totals{counted: map[uuid.UUID]bool{}, products: map[string]*product{}, seed: maphash.MakeSeed(), files: map[uint64]struct{}{}}
}

func (t *totals) productOf(p store.Publication) *product {
	if t.products[p.Product] == nil {
		t.products[p.Product] = &product{Usage: store.Usage{Product: p.Product}}
	}
	return t.products[p.Product]
}

// count may be repeated for a record that it could not read to the end.
func (t *totals) count(ctx context.Context, r store.Reader, id uuid.UUID) error {
	type productFile struct {
		product string
		digest  store.Digest
	}
	p, err := store.ReadPublication(ctx, r, id, func(p store.Publication, entry store.Entry) bool {
		hash := maphash.Comparable(t.seed, productFile{p.Product, entry.SHA256})
		t.mu.Lock()
		defer t.mu.Unlock()
		if _, counted := t.files[hash]; !counted {
			t.productOf(p).Bytes += entry.Size
		}
		if len(t.files) < maxRemembered {
			t.files[hash] = struct{}{}
		}
		return true
	})
	t.mu.Lock()
	defer t.mu.Unlock()
	if err == nil {
		its := t.productOf(p)
		its.Publications++
		if p.Time.After(its.Time) {
			its.Version, its.Time = p.Version, p.Time
		}
	} else if err := passOver(err, id, new([]uuid.UUID)); err != nil {
		return err
	}
	t.counted[id] = true
	return nil
}

func (p *Page) fillProducts(ctx context.Context, v *view) error {
	uncounted := slices.DeleteFunc(slices.Clone(p.index.ids), func(id uuid.UUID) bool { return p.totals.counted[id] })
	if len(p.index.ids)-len(uncounted) < len(p.totals.counted) {
		p.totals, uncounted = newTotals(), p.index.ids
	}
	deadline := time.Now().Add(scanBudget / 2)
	inTime := func(yield func(uuid.UUID) bool) {
		for _, id := range uncounted {
			if time.Now().After(deadline) || !yield(id) {
				return
			}
		}
	}
	err := parallel.Try(ctx, p.atOnce, inTime, func(ctx context.Context, id uuid.UUID) error { return p.totals.count(ctx, p.catalog.Store(), id) })
	largest := slices.SortedFunc(maps.Values(p.totals.products), func(a, b *product) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Product, b.Product))
	})
	for _, its := range largest[:min(len(largest), productsShown)] {
		v.Products = append(v.Products, *its)
	}
	v.TotalProducts, v.Uncounted = len(largest), p.index.total-len(p.totals.counted)
	return err
}
