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

func hasSourceList(key keys.Key) bool {
	kind := key.Kind()
	return kind == keys.KindELFSymbols || kind == keys.KindMachOSymbols
}

// cleanSourcePath makes the spellings of a path equal. Clients keep "..", "."
// and "//", and put a slash before a relative path.
func cleanSourcePath(p string) string {
	return path.Clean("/" + strings.ToValidUTF8(strings.ReplaceAll(p, `\`, "/"), "\uFFFD"))
}

// FindSource returns the key of the source file that the build with these
// symbols knows by the given path.
func FindSource(ctx context.Context, r Reader, symbols keys.Key, path string) (keys.Key, error) {
	path = cleanSourcePath(path)
	quoted, err := json.Marshal(path)
	if err != nil {
		return keys.Key{}, err
	}
	var found keys.Key
	_, err = scanSourceList(ctx, r, symbols, quoted, func(source Source) bool {
		if source.Path == path {
			found = source.Key
		}
		return found.IsZero()
	})
	if err == nil && found.IsZero() {
		err = ErrNotFound
	}
	return found, err
}

// scanSourceList visits the lines that hold needle; it spares parsing the rest.
func scanSourceList(ctx context.Context, r Reader, symbols keys.Key, needle []byte, each func(Source) bool) (version string, err error) {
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
		if !each(source) {
			break
		}
	}
	return object.Version, lines.Err()
}

// mergeSourceList adds to the stored list. A path keeps the file that it was
// first published with for as long as that file is stored: without checksums,
// the copy nearest in time to the build is the best evidence.
func (c *Catalog) mergeSourceList(ctx context.Context, list SourceList) error {
	for {
		merged := map[string]keys.Key{}
		version, err := scanSourceList(ctx, c.store, list.Symbols, nil, func(source Source) bool {
			merged[source.Path] = source.Key
			return true
		})
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		changed := false
		for _, source := range list.Files {
			path := cleanSourcePath(source.Path)
			if old, ok := merged[path]; ok {
				if old.Path() == source.Key.Path() {
					continue
				}
				if _, err := c.store.Stat(ctx, old.Path()); err == nil {
					continue
				} else if !errors.Is(err, ErrNotFound) {
					return err
				}
			}
			merged[path], changed = source.Key, true
		}
		if !changed {
			return nil
		}
		var content bytes.Buffer
		encoder := json.NewEncoder(&content)
		for _, path := range slices.Sorted(maps.Keys(merged)) {
			if err := encoder.Encode(Source{path, merged[path]}); err != nil {
				return err
			}
		}
		err = putBytes(ctx, c.store, sourcesPrefix+list.Symbols.ID(), content.Bytes(), Condition{Absent: version == "", Version: version})
		if !errors.Is(err, ErrChanged) {
			return err
		}
	}
}
