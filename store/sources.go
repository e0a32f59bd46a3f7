package store

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"path"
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

// hasSourceList reports whether a key is the one that debuggers ask for a build's
// symbols. Another name with the same id must not touch their list.
func hasSourceList(key keys.Key) bool {
	return key.IsSymbols() && key.Name() == key.File() && (key.Name() == "_.debug" || key.Name() == "_.dwarf")
}

// cleanSourcePath makes the spellings of a path equal. Clients keep "..", "."
// and "//", and put a slash before a relative path.
func cleanSourcePath(p string) string {
	return path.Clean("/" + strings.ToValidUTF8(strings.ReplaceAll(p, `\`, "/"), "\uFFFD"))
}

// FindSource returns the key of the source file that the build with these
// symbols knows by the given path. It counts only those that were published with
// the symbols that hold the key now. Where there are several, it is the earliest
// that is still stored: without checksums, the copy nearest in time to the build
// is the best evidence.
func FindSource(ctx context.Context, r Reader, symbols keys.Key, path string) (keys.Key, error) {
	path = cleanSourcePath(path)
	quoted, err := json.Marshal(path)
	if err != nil {
		return keys.Key{}, err
	}
	object, err := r.Open(ctx, sourcesPrefix+symbols.ID())
	if err != nil {
		return keys.Key{}, err
	}
	content := object.Content()
	defer content.Close()
	var found []keys.Key
	var current Digest
	for line, err := range sourceLines(content, quoted) {
		switch {
		case err != nil:
			return keys.Key{}, err
		case line.isMarker():
			current = line.Current
		case line.Path == path && (current.IsZero() || line.Symbols == current):
			found = append(found, line.Key)
		}
	}
	_ = content.Close() // it may hold one of the few reads that r allows at once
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

// A sourceLine is a line of a stored source list: a source, or the marker. Once
// the symbols have been replaced, the marker comes first and says which are there.
type sourceLine struct {
	Current Digest `json:"current,omitzero"` // only in the marker

	Of      keys.Key `json:"of,omitzero"` // the key of the symbols, only among a publication's own entries
	Path    string   `json:"path,omitempty"`
	Key     keys.Key `json:"key,omitzero"`
	Symbols Digest   `json:"symbols,omitzero"` // those that it was published with
}

func (l sourceLine) isMarker() bool { return !l.Current.IsZero() }

// sourceLines yields the marker, and the lines that hold needle, which spares
// parsing the rest. It passes over damaged lines.
func sourceLines(list io.Reader, needle []byte) iter.Seq2[sourceLine, error] {
	return func(yield func(sourceLine, error) bool) {
		lines := bufio.NewScanner(list)
		lines.Buffer(nil, 8*maxLabel)
		for first := true; lines.Scan(); first = false {
			var line sourceLine
			if !first && !bytes.Contains(lines.Bytes(), needle) || json.Unmarshal(lines.Bytes(), &line) != nil {
				continue
			}
			if (line.isMarker() || !line.Key.IsZero()) && !yield(line, nil) {
				return
			}
		}
		if err := lines.Err(); err != nil {
			yield(sourceLine{}, err)
		}
	}
}
