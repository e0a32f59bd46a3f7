package scan

import (
	"fmt"
	"io"
	"path"

	"github.com/symindex/symindex/indexer/internal/archive"
	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/dump"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
)

// expand examines the entries of an archive as if it were a folder.
func (s *scanner) expand(f *File, at location) {
	// Not filepath.Join: an entry named ../x is still shown inside its archive.
	inside := func(entry string) location { return location{at.path + "/" + entry, at.below + "/" + entry} }
	dir, err := s.build.scratchDir()
	if err != nil {
		s.build.fail(f.Path, err)
		return
	}
	unreadEntries := map[string]string{}
	opts := archive.Options{
		Dir: dir, Name: f.Name,
		Keep: func(entry string, head []byte) bool {
			if reason := unread(inside(entry).path, head, nil); reason != "" {
				unreadEntries[entry] = reason
			}
			_, isMap := scriptOf(entry)
			return identify.Sniff(head) || dump.Is(head) || isMap || isScript(entry) || s.sha1.Match(inside(entry).below, inside(entry).path)
		},
		Exclude: func(entry string) bool {
			for ; entry != "." && entry != "/"; entry = path.Dir(entry) {
				if s.exclude.Match(inside(entry).below, inside(entry).path) {
					return true
				}
			}
			return false
		},
	}
	if s.OnExpand != nil {
		opts.OnProgress = func() { s.OnExpand(f.Path) }
	}
	entries, err := content.Inspect(f.Content, func(r io.ReaderAt, size int64) ([]archive.Entry, error) {
		return archive.Expand(s.ctx, r, size, opts)
	})
	if err != nil {
		s.build.fail(f.Path, err)
	}
	files := map[string]string{}
	for _, entry := range entries {
		files[keys.Fold(entry.Path)] = entry.File
	}
	for _, entry := range entries {
		at, name := inside(entry.Path), path.Base(entry.Path)
		switch {
		case s.ctx.Err() != nil:
			return
		case entry.Err != nil:
			s.build.fail(at.path, entry.Err)
		case entry.File == "" && unreadEntries[entry.Path] != "":
			s.build.warn(at.path, unreadEntries[entry.Path])
		case entry.File == "":
			s.unknown(at.path, name, false)
		default:
			member := &File{Path: at.path, Name: name, Below: path.Join("/", entry.Path)[1:], Archive: f.Below, Neighbours: archiveNeighbours{files, path.Dir(entry.Path)}, Content: content.At(entry.File)}
			for _, text := range entry.Declared {
				if key, err := keys.Parse(text); err != nil {
					s.build.fail(at.path, fmt.Errorf("symbol_index.json: %w", err))
				} else {
					member.Keys = append(member.Keys, key)
				}
			}
			s.examine(member, at, false)
		}
	}
}
