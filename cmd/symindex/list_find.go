package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/cmd/symindex/internal/records"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/buildid"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A listArgument is each thing that the argument of list may stand for.
type listArgument struct {
	text        string
	publication uuid.UUID
	short       string // the start or end of a publication's id
	wanted      records.Wanted
	isKey       bool
}

var shortID = regexp.MustCompile(`^[0-9a-f]{6,31}$`)

func parseListArgument(ctx context.Context, text string) (a listArgument, err error) {
	a.text = text
	key, notKey := keys.Parse(text)
	a.publication, err = uuid.Parse(text)
	if err != nil {
		a.publication = uuid.Nil
	}
	// In a store's own folder, a key is also the path of a file.
	isKey := notKey == nil && key.Name() == key.File() && key.Kind() != keys.KindOther
	if stat, err := os.Stat(text); err == nil && (!stat.IsDir() || isBundle(text)) && a.publication == uuid.Nil && !isKey {
		a.wanted, err = wantedFor(ctx, text)
		if err == nil || notKey != nil {
			return a, err
		}
	}
	if notKey == nil {
		a.wanted.Keys, a.isKey = []keys.Key{key}, true
		return a, nil
	}
	if id, ok := buildid.Parse(text); ok {
		a.wanted.IDs = []buildid.ID{id}
	}
	a.short = shortID.FindString(strings.ToLower(strings.ReplaceAll(text, "-", "")))
	if a.publication == uuid.Nil && a.short == "" && a.wanted.IDs == nil {
		return a, usagef("%q is not a publication id, a build id, a key or a file; symindex list shows the publications", text)
	}
	return a, nil
}

func isBundle(path string) bool {
	return strings.EqualFold(filepath.Ext(filepath.Clean(path)), ".dSYM")
}

// wantedFor returns the keys of a file and of its symbols. Where an id is unique, it
// also finds them under other names.
func wantedFor(ctx context.Context, path string) (wanted records.Wanted, err error) {
	build, err := indexer.Scan(ctx, []string{path}, indexer.ScanOptions{KeysOnly: true})
	if err != nil {
		return wanted, err
	}
	defer build.Close()
	if len(build.Failed) > 0 {
		return wanted, fmt.Errorf("%s: %s", build.Failed[0].Path, build.Failed[0].Reason)
	}
	needed, err := indexer.NeededKeys(build)
	for _, f := range build.Files {
		needed = append(needed, f.Keys...)
	}
	for _, key := range needed {
		if id := buildid.Of(key); len(id) >= 32 && !slices.Contains(wanted.IDs, id) {
			wanted.IDs = append(wanted.IDs, id)
		} else if len(id) < 32 {
			wanted.Keys = append(wanted.Keys, key)
		}
	}
	if err == nil && len(needed) == 0 {
		err = fmt.Errorf("%s has no id to look for; symindex keys says why", path)
	}
	return wanted, err
}

// findShort returns the one publication whose id starts or ends with some digits, or the zero UUID.
func findShort(ctx context.Context, source records.Source, digits string) (uuid.UUID, error) {
	all, err := source.All(ctx)
	if err != nil && !errors.Is(err, store.ErrDamagedRecord) {
		return uuid.Nil, err
	}
	all = slices.DeleteFunc(all, func(p store.Publication) bool {
		id := strings.ReplaceAll(p.ID.String(), "-", "")
		return !strings.HasPrefix(id, digits) && !strings.HasSuffix(id, digits)
	})
	switch len(all) {
	case 0:
		return uuid.Nil, nil
	case 1:
		return all[0].ID, nil
	}
	return uuid.Nil, fmt.Errorf("%s fits %d publications, such as %s and %s: give more digits, or the last ones", digits, len(all), all[0].ID, all[1].ID)
}
