package status

import (
	"bytes"
	"context"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/store"
)

const (
	publicationsPerPage = 25
	filesPerPage        = 100

	// maxLimit is the most rows that a program can ask for at once.
	maxLimit = 5000

	// smallReads is how many pins or look-ups are read at once.
	smallReads = 32

	// maxIndexed is how many of the newest publications the page can reach.
	maxIndexed = 250_000
)

// An index is the ids of the publications, newest first.
type index struct {
	ids   []uuid.UUID
	total int
	until time.Time
	took  time.Duration
}

// refresh lists the records. It does so at most once a second, and in a large
// store so seldom that listing takes no more than a twentieth of the time.
// A program that has just published needs a fresh list, and gets it if listing is quick.
func (p *Page) refresh(ctx context.Context, fresh bool) error {
	started := time.Now()
	if !p.changed.Swap(false) && started.Before(p.index.until) && (!fresh || p.index.took > time.Second) {
		return nil
	}
	ids, total, err := p.catalog.NewestPublications(ctx, maxIndexed)
	if err != nil {
		p.index.until = time.Time{}
		return err
	}
	took := time.Since(started)
	p.index = index{ids, total, started.Add(max(time.Second, 20*took)), took}
	return nil
}

// A cursor is a place in the records: an entry of a publication.
type cursor struct {
	from uuid.UUID // zero is the newest
	skip int
}

func parseCursor(query url.Values) (at cursor, err error) {
	if text := query.Get("from"); text != "" {
		at.from, err = uuid.Parse(text)
		if err != nil {
			return at, err
		}
	}
	if text := query.Get("skip"); text != "" {
		at.skip, err = strconv.Atoi(text)
		if at.skip < 0 {
			err = errors.New("negative")
		}
	}
	return at, err
}

// since returns the ids from the cursor's on, also if that one has been removed.
func (x index) since(at cursor) []uuid.UUID {
	if at.from == uuid.Nil {
		return x.ids
	}
	i, _ := slices.BinarySearchFunc(x.ids, at.from, func(a, b uuid.UUID) int { return bytes.Compare(b[:], a[:]) })
	return x.ids[i:]
}

// passOver returns nil for an error that concerns one record, and notes the record if it is damaged.
func passOver(err error, id uuid.UUID, damaged *[]uuid.UUID) error {
	if errors.Is(err, store.ErrDamagedRecord) {
		*damaged = append(*damaged, id)
	} else if !errors.Is(err, store.ErrNotFound) {
		return err
	}
	return nil
}

func (p *Page) fillList(ctx context.Context, v *view, at cursor) error {
	ids, limit, deadline := p.index.since(at), v.limit(publicationsPerPage), time.Now().Add(scanBudget)
	for len(ids) > 0 && len(v.Publications) < limit && time.Now().Before(deadline) {
		n := min(len(ids), publicationsPerPage)
		heads, err := p.readHeads(ctx, ids[:n], &v.Damaged)
		if err != nil {
			return err
		}
		ids = ids[n:]
		for _, head := range heads {
			if v.Product != nil && head.Product != *v.Product {
				continue
			} else if len(v.Publications) == limit {
				ids = []uuid.UUID{head.ID}
				break
			}
			v.Publications = append(v.Publications, head)
		}
	}
	if len(ids) > 0 {
		next := url.Values{"from": {ids[0].String()}}
		if v.Product != nil {
			next.Set("product", *v.Product)
		}
		v.setNext(next)
	}
	return nil
}

// readHeads reads publications and their pins all at once, and leaves out the unreadable ones.
func (p *Page) readHeads(ctx context.Context, ids []uuid.UUID, damaged *[]uuid.UUID) (read []store.Publication, err error) {
	heads, failures, pinned := make([]store.Publication, len(ids)), make([]error, len(ids)), make([]bool, len(ids))
	group, ctx := parallel.NewGroup(ctx, 2*len(ids))
	for i, id := range ids {
		group.Go(func() error {
			heads[i], failures[i] = store.ReadPublication(ctx, p.catalog.Store(), id, nil)
			return nil
		})
		group.Go(func() (err error) {
			pinned[i], err = p.catalog.IsPinned(ctx, id)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for i, head := range heads {
		if failures[i] == nil {
			head.Pinned = pinned[i]
			read = append(read, head)
		} else if err := passOver(failures[i], ids[i], damaged); err != nil {
			return nil, err
		}
	}
	return read, nil
}

func (p *Page) fillPublication(ctx context.Context, v *view, at cursor) error {
	n, limit := 0, v.limit(filesPerPage)
	publication, err := store.ReadPublication(ctx, p.catalog.Store(), at.from, func(_ store.Publication, entry store.Entry) bool {
		if len(v.Files) == limit {
			v.setNext(url.Values{"publication": {at.from.String()}, "skip": {strconv.Itoa(n)}})
			return false
		}
		n++
		if n > at.skip {
			v.Files = append(v.Files, file{Entry: entry})
		}
		return true
	})
	if err == nil {
		publication.Pinned, err = p.catalog.IsPinned(ctx, at.from)
	}
	v.Publication = &publication
	if v.asked > 0 && errors.Is(err, store.ErrDamagedRecord) { // a program is told so, and not to try again
		v.Damaged, v.Next, err = []uuid.UUID{at.from}, "", nil
	}
	return err
}
