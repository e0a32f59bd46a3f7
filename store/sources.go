package store

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/symindex/symindex/keys"
)

// A SourceList says which stored file answers for each source path in one
// build's debug information.
type SourceList struct {
	Symbols keys.Key `json:"symbols"` // an ELF or Mach-O symbol key
	Files   []Source `json:"files"`
}

// A Source is a path as the debug information gives it, and its SHA1 key.
type Source struct {
	Path string   `json:"path"`
	Key  keys.Key `json:"key"`
}

// cleanSourcePath makes the spellings of a path equal. Clients keep "..", "."
// and "//", and put a slash before a relative path.
func cleanSourcePath(p string) string {
	return path.Clean("/" + strings.ToValidUTF8(strings.ReplaceAll(p, `\`, "/"), "\uFFFD"))
}

// FindSource returns the key of the source file that the build with these
// symbols knows by the given path. Where that path was published with several,
// it is the earliest that is still stored: without checksums, the copy nearest
// in time to the build is the best evidence.
func FindSource(ctx context.Context, r Reader, symbols keys.Key, path string) (keys.Key, error) {
	path = cleanSourcePath(path)
	quoted, err := json.Marshal(path)
	if err != nil {
		return keys.Key{}, err
	}
	var found []keys.Key
	_, err = scanSourceList(ctx, r, symbols, quoted, func(source Source) {
		if source.Path == path {
			found = append(found, source.Key)
		}
	})
	if err != nil {
		return keys.Key{}, err
	}
	for i, key := range found {
		if i == len(found)-1 {
			return key, nil
		}
		if _, err := r.Stat(ctx, key.Path()); !errors.Is(err, ErrNotFound) {
			return key, err
		}
	}
	return keys.Key{}, ErrNotFound
}

// scanSourceList visits the lines that hold needle; it spares parsing the rest.
func scanSourceList(ctx context.Context, r Reader, symbols keys.Key, needle []byte, each func(Source)) (version string, err error) {
	object, err := r.Open(ctx, sourcesPrefix+symbols.ID())
	if err != nil {
		return "", err
	}
	content := object.Content()
	defer content.Close()
	lines := bufio.NewScanner(content)
	lines.Buffer(nil, 8*maxLabel)
	for lines.Scan() {
		var source Source
		if !bytes.Contains(lines.Bytes(), needle) || json.Unmarshal(lines.Bytes(), &source) != nil || source.Key.IsZero() {
			continue
		}
		each(source)
	}
	return object.Version, lines.Err()
}

// mergeSourceList adds to the stored list. When a path gains a file, those of
// its files that have been pruned are dropped.
func (c *Catalog) mergeSourceList(ctx context.Context, list SourceList) error {
	gone := func(key keys.Key) bool {
		_, err := c.store.Stat(ctx, key.Path())
		return errors.Is(err, ErrNotFound)
	}
	for {
		merged := map[string][]keys.Key{}
		version, err := scanSourceList(ctx, c.store, list.Symbols, nil, func(source Source) {
			merged[source.Path] = append(merged[source.Path], source.Key)
		})
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		changed := false
		for _, source := range list.Files {
			path := cleanSourcePath(source.Path)
			if !slices.ContainsFunc(merged[path], func(key keys.Key) bool { return key.Path() == source.Key.Path() }) {
				merged[path], changed = append(slices.DeleteFunc(merged[path], gone), source.Key), true
			}
		}
		if !changed {
			return nil
		}
		var content bytes.Buffer
		encoder := json.NewEncoder(&content)
		for _, path := range slices.Sorted(maps.Keys(merged)) {
			for _, key := range merged[path] {
				if err := encoder.Encode(Source{path, key}); err != nil {
					return err
				}
			}
		}
		err = putBytes(ctx, c.store, sourcesPrefix+list.Symbols.ID(), content.Bytes(), Condition{Absent: version == "", Version: version})
		if !errors.Is(err, ErrChanged) {
			return err
		}
	}
}
