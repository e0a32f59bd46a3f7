package status

import (
	"bytes"
	"context"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

const (
	publicationsPerPage = 25
	filesPerPage        = 100

	// maxIndexed is how many of the newest publications the page can reach.
	maxIndexed = 250_000

	// scanBudget is how long one view reads records before it offers "more".
	scanBudget = 2 * time.Second
)

// An index is the ids of the publications, newest first.
type index struct {
	ids   []uuid.UUID
	total int
	until time.Time
}

// refresh lists the records. It does so at most once a second, and in a large
// store so seldom that listing takes no more than a twentieth of the time.
func (p *Page) refresh(ctx context.Context) error {
	started := time.Now()
	if !p.changed.Swap(false) && started.Before(p.index.until) {
		return nil
	}
	ids, total, err := p.catalog.NewestPublications(ctx, maxIndexed)
	if err != nil {
		p.index.until = time.Time{}
		return err
	}
	p.index = index{ids, total, started.Add(max(time.Second, 20*time.Since(started)))}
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

// A file is an entry, with its publication where a page shows several.
type file struct {
	store.Entry
	Publication *store.Publication `json:"publication,omitempty"`
}

func escapeKey(key keys.Key) string { return httpclient.EscapePath(key.String()) }

// unreadable reports an error that concerns one record, which the page leaves out.
func unreadable(err error) bool {
	return errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrDamagedRecord)
}

func (p *Page) fillList(ctx context.Context, v *view, at cursor) error {
	ids := p.index.since(at)
	for len(ids) > 0 && len(v.Publications) < publicationsPerPage {
		n := min(len(ids), publicationsPerPage-len(v.Publications))
		read, err := p.readHeads(ctx, ids[:n])
		if err != nil {
			return err
		}
		v.Publications, ids = append(v.Publications, read...), ids[n:]
	}
	if len(ids) > 0 {
		v.Next = "?from=" + ids[0].String()
	}
	return nil
}

// readHeads reads publications and their pins all at once, and leaves out the unreadable ones.
func (p *Page) readHeads(ctx context.Context, ids []uuid.UUID) (read []store.Publication, err error) {
	heads, pinned := make([]*store.Publication, len(ids)), make([]bool, len(ids))
	group, ctx := parallel.NewGroup(ctx, 2*len(ids))
	for i, id := range ids {
		group.Go(func() error {
			publication, err := store.ReadPublication(ctx, p.catalog.Store(), id, nil)
			if err == nil {
				heads[i] = &publication
			} else if !unreadable(err) {
				return err
			}
			return nil
		})
		group.Go(func() (err error) {
			pinned[i], err = p.catalog.IsPinned(ctx, id)
			return err
		})
	}
	err = group.Wait()
	for i, head := range heads {
		if head != nil {
			head.Pinned = pinned[i]
			read = append(read, *head)
		}
	}
	return read, err
}

func (p *Page) fillPublication(ctx context.Context, v *view, at cursor) error {
	n := 0
	publication, err := store.ReadPublication(ctx, p.catalog.Store(), at.from, func(_ store.Publication, entry store.Entry) bool {
		if len(v.Files) == filesPerPage {
			v.Next = "?" + url.Values{"publication": {at.from.String()}, "skip": {strconv.Itoa(n)}}.Encode()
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
	return err
}

// scan visits entries, newest publication first, until visit declines one or
// the budget is spent. It returns where to go on, or nil at the end.
func (p *Page) scan(ctx context.Context, at cursor, visit func(store.Publication, store.Entry) bool) (next *cursor, err error) {
	deadline := time.Now().Add(scanBudget)
	for i, id := range p.index.since(at) {
		if i > 0 && time.Now().After(deadline) {
			return &cursor{from: id}, nil
		}
		n := 0
		_, err := store.ReadPublication(ctx, p.catalog.Store(), id, func(publication store.Publication, entry store.Entry) bool {
			if (id != at.from || n >= at.skip) && !visit(publication, entry) {
				next = &cursor{id, n}
			}
			n++
			return next == nil
		})
		if next != nil || err != nil && !unreadable(err) {
			return next, err
		}
	}
	return nil, nil
}

func (p *Page) fillSearch(ctx context.Context, v *view, at cursor) error {
	needle := keys.Fold(strings.TrimSpace(v.Query))
	// Debuggers print GUIDs with dashes and braces.
	bare := needle
	if id, err := uuid.Parse(needle); err == nil {
		bare = strings.ReplaceAll(id.String(), "-", "")
	}
	next, err := p.scan(ctx, at, func(publication store.Publication, entry store.Entry) bool {
		path := entry.Key.Path()
		if !strings.Contains(path, needle) && !strings.Contains(path, bare) &&
			needle != keys.Fold(publication.Product) && needle != publication.ID.String() {
			return true
		}
		if len(v.Files) == filesPerPage {
			return false
		}
		v.Files = append(v.Files, file{entry, &publication})
		return true
	})
	if next != nil {
		v.Next = "?" + url.Values{"q": {v.Query}, "from": {next.from.String()}, "skip": {strconv.Itoa(next.skip)}}.Encode()
	}
	return err
}
