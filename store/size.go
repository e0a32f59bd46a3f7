package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// untilItFits returns as many of the oldest candidates as must go for the files at
// keys to take at most limit bytes.
func (c *Catalog) untilItFits(ctx context.Context, all, candidates []Publication, limit int64) (selected []Publication, warnings []string, err error) {
	// A blob is stored bytes, which hard links may give several keys.
	type blob struct {
		size       int64
		references int
	}
	var total int64
	byName, linked := map[string]*blob{}, map[string]*blob{}
	for info, err := range c.store.List(ctx, "") {
		if err != nil {
			return nil, nil, err
		} else if strings.HasPrefix(info.Name, metaPrefix) {
			continue
		}
		b := linked[info.Version]
		if b == nil {
			b, total = &blob{size: info.StoredSize}, total+info.StoredSize
		}
		if info.Links > 1 {
			linked[info.Version] = b
		}
		byName[info.Name] = b
	}
	count := func(change int) func(Publication, Entry) {
		return func(_ Publication, entry Entry) {
			if b := byName[entry.Key.Path()]; b != nil {
				b.references += change
				if b.references == 0 {
					total -= b.size
				}
			}
		}
	}
	if total <= limit {
		return nil, nil, nil
	} else if err := c.eachEntry(ctx, all, count(+1)); err != nil {
		return nil, nil, err
	}
	for i := range candidates {
		if err := c.eachEntry(ctx, candidates[i:i+1], count(-1)); err != nil {
			return nil, nil, err
		} else if total <= limit {
			return candidates[:i+1], nil, nil
		}
	}
	return candidates, []string{fmt.Sprintf("the store still takes %s: the other rules and the pins spare the rest", humanize.IBytes(uint64(total)))}, nil
}

// A Usage is what the publications of one product hold.
type Usage struct {
	Product      string `json:"product"`
	Publications int    `json:"publications"`
	Bytes        int64  `json:"bytes"` // before compression; equal files count once for each product
}

// Usage returns that of each product among some publications, the largest first.
func (c *Catalog) Usage(ctx context.Context, publications []Publication) ([]Usage, error) {
	return UsageOf(publications, func(its []Publication, each func(Entry)) error {
		return c.eachEntry(ctx, its, func(_ Publication, entry Entry) { each(entry) })
	})
}

// UsageOf is [Catalog.Usage] for publications whose entries come from read.
func UsageOf(publications []Publication, read func(of []Publication, each func(Entry)) error) ([]Usage, error) {
	byProduct := map[string][]Publication{}
	for _, p := range publications {
		byProduct[p.Product] = append(byProduct[p.Product], p)
	}
	all := []Usage{}
	for product, its := range byProduct {
		usage, counted := Usage{Product: product, Publications: len(its)}, map[Digest]bool{}
		err := read(its, func(entry Entry) {
			if !counted[entry.SHA256] {
				counted[entry.SHA256] = true
				usage.Bytes += entry.Size
			}
		})
		if err != nil {
			return nil, err
		}
		all = append(all, usage)
	}
	slices.SortFunc(all, func(a, b Usage) int { return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Product, b.Product)) })
	return all, nil
}
