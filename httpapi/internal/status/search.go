package status

import (
	"context"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/buildid"
	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// maxWords bounds the work of a search for each entry.
const maxWords = 16

// A file is an entry, with its publication where a page shows several.
type file struct {
	store.Entry
	Publication *store.Publication `json:"publication,omitempty"`

	// Binary is the image that symbols belong to, if their own name does not say.
	Binary string `json:"binary,omitempty"`

	at cursor
}

func escapeKey(key keys.Key) string { return httpclient.EscapePath(key.String()) }

// nameOf returns the best name of an entry, or "" if it has only a number.
func nameOf(entry store.Entry) string {
	if entry.File != "" && !strings.Contains(entry.File, ".build-id/") && !strings.HasPrefix(path.Base(entry.File), "_.") {
		return entry.File
	} else if name := entry.Key.File(); !strings.HasPrefix(name, "_.") && name != UnknownName {
		return name
	}
	return ""
}

// Name is what the page calls the file.
func (f file) Name() string {
	if name := nameOf(f.Entry); name != "" {
		return name
	} else if f.Binary != "" {
		return "symbols of " + f.Binary
	} else if f.File != "" {
		return f.File
	}
	return f.Key.File()
}

// isShortFor reports whether a word is six or more characters from the start or the end of an id.
func isShortFor(word string, id uuid.UUID) bool {
	text := id.String()
	return len(word) >= 6 && (strings.HasPrefix(text, word) || strings.HasSuffix(text, word))
}

// matcher matches the entries that have each word of a search somewhere.
func matcher(search string) func(store.Publication, store.Entry) bool {
	words := strings.Fields(keys.Fold(search))
	if len(words) > maxWords {
		words = []string{keys.Fold(strings.TrimSpace(search))}
	}
	ids := make([]buildid.ID, len(words))
	for i, word := range words {
		ids[i], _ = buildid.Parse(word)
	}
	return func(p store.Publication, entry store.Entry) bool {
		texts := []string{entry.File, entry.Archive, p.Product, p.Version, p.Commit, p.Publisher, p.Repository, p.Comment}
		for i, word := range words {
			found := strings.Contains(entry.Key.Path(), word) ||
				ids[i] != "" && (strings.Contains(entry.Key.ID(), string(ids[i])) || ids[i].Matches(entry.Key)) ||
				isShortFor(word, p.ID) ||
				slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(keys.Fold(text), word) })
			if !found {
				return false
			}
		}
		return true
	}
}

func (p *Page) fillSearch(ctx context.Context, v *view, at cursor) error {
	found, err := p.scan(ctx, at, v.limit(filesPerPage), matcher(v.Query))
	if err != nil {
		return err
	}
	v.Files, v.Damaged = append(v.Files, found.files...), found.damaged
	if next := found.next; next != nil {
		v.setNext(url.Values{"q": {v.Query}, "from": {next.from.String()}, "skip": {strconv.Itoa(next.skip)}})
	}
	var headings []*store.Publication
	for _, f := range v.Files {
		headings = append(headings, f.Publication)
	}
	return parallel.Try(ctx, smallReads, slices.Values(slices.Compact(headings)), func(ctx context.Context, heading *store.Publication) (err error) {
		heading.Pinned, err = p.catalog.IsPinned(ctx, heading.ID)
		return err
	})
}

// nameBinaries looks up the images of the symbols that have no name, as those of a debug package.
func (p *Page) nameBinaries(ctx context.Context, files []file) {
	parallel.Each(smallReads, pointersTo(files), func(f *file) {
		if !f.Key.IsSymbols() || nameOf(f.Entry) != "" {
			return
		}
		like, err := keys.Parse(UnknownName + "/" + strings.Replace(f.Key.ID(), "-sym-", "-", 1) + "/" + UnknownName)
		if err != nil {
			return
		}
		image, err := store.FindImage(ctx, p.catalog.Store(), like)
		if err != nil {
			return // the page does without it
		}
		own, _, _ := store.FindName(ctx, p.catalog.Store(), image)
		f.Binary = nameOf(store.Entry{Key: image, File: own})
	})
}

func pointersTo[T any](items []T) []*T {
	pointers := make([]*T, len(items))
	for i := range items {
		pointers[i] = &items[i]
	}
	return pointers
}
