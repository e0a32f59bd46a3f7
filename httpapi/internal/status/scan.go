package status

import (
	"context"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/store"
)

// scanBudget is how long one view reads records before it offers "more".
const scanBudget = 2 * time.Second

// A scanned is what a scan has found.
type scanned struct {
	files   []file
	next    *cursor // nil at the end
	damaged []uuid.UUID
}

// scan collects up to limit entries that match, newest publication first, until the budget
// is spent. It calls match from several goroutines.
func (p *Page) scan(ctx context.Context, at cursor, limit int, match func(store.Publication, store.Entry) bool) (all scanned, err error) {
	deadline := time.Now().Add(scanBudget)
	for ids := range slices.Chunk(p.index.since(at), p.atOnce) {
		if time.Now().After(deadline) {
			all.next = &cursor{from: ids[0]}
			break
		}
		each := make([]scanned, len(ids))
		group, ctx := parallel.NewGroup(ctx, len(ids))
		for i, id := range ids {
			group.Go(func() (err error) {
				each[i], err = p.scanRecord(ctx, id, at, limit+1-len(all.files), match)
				return err
			})
		}
		if err := group.Wait(); err != nil {
			return all, err
		}
		for _, one := range each {
			all.files, all.damaged = append(all.files, one.files...), append(all.damaged, one.damaged...)
			if len(all.files) > limit {
				all.next, all.files = &all.files[limit].at, all.files[:limit]
				return all, nil
			}
		}
	}
	return all, nil
}

func (p *Page) scanRecord(ctx context.Context, id uuid.UUID, from cursor, limit int, match func(store.Publication, store.Entry) bool) (found scanned, err error) {
	var heading *store.Publication
	n := 0
	_, err = store.ReadPublication(ctx, p.catalog.Store(), id, func(publication store.Publication, entry store.Entry) bool {
		if (id != from.from || n >= from.skip) && match(publication, entry) {
			if heading == nil {
				heading = new(publication)
			}
			found.files = append(found.files, file{Entry: entry, Publication: heading, at: cursor{id, n}})
		}
		n++
		return len(found.files) < limit
	})
	return found, passOver(err, id, &found.damaged)
}
