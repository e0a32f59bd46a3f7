package scan

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/symindex/symindex/indexer/internal/archive"
	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/dump"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
)

const (
	formatDump    = "dump"
	formatArchive = "archive"
)

// recognise is identify.File, plus the formats that have no keys of their own.
// The Format of any other file is empty.
func (f *File) recognise() (identify.Result, error) {
	result, err := content.Inspect(f.Content, func(r io.ReaderAt, size int64) (identify.Result, error) {
		f.Size = size
		result, err := identify.File(r, size, f.Name)
		if err != nil && !errors.Is(err, identify.ErrUnrecognised) {
			return result, err
		}
		if err == nil && !strings.EqualFold(path.Ext(f.Name), ".appimage") {
			return result, nil
		}
		head := make([]byte, identify.HeadSize)
		n, _ := r.ReadAt(head, 0)
		f.unread = unread(f.Path, head[:n], io.NewSectionReader(r, 0, size))
		switch {
		case err == nil:
		case dump.Is(head[:n]):
			result = identify.Result{Format: formatDump, Skip: "a crash dump is not published"}
		case archive.Is(r, size):
			result.Format = formatArchive
		}
		return result, nil
	})
	f.Format, f.Skip, f.LacksID = result.Format, result.Skip, result.LacksID
	return result, err
}

// examine gives a file all its keys and adds it to the Build. Named is set
// for a file that the user asked for by name.
func (s *scanner) examine(f *File, at location, named bool) {
	result, err := f.recognise()
	if err != nil {
		s.build.fail(f.Path, err)
		if !f.Content.WasOpened() || !s.sha1.Match(at.below, at.path) {
			return
		}
		result = identify.Result{} // any file can have a SHA1 key
	}
	declared := f.Keys
	f.Keys = result.Keys
	s.addEmbedded(f, result.Embedded)
	// Archives in archives have been expanded with the outermost one.
	if _, nested := f.Neighbours.(archiveNeighbours); result.Format == formatArchive && !nested {
		s.expand(f, at)
	}
	skip, err := s.addNeighbourKeys(f)
	if err == nil && s.sha1.Match(at.below, at.path) {
		err = s.addSHA1Key(f)
	}
	if err != nil {
		s.build.fail(f.Path, err)
	}
	for _, key := range declared {
		if err := f.Content.CheckKey(s.ctx, key); err != nil {
			s.build.fail(f.Path, fmt.Errorf("symbol_index.json: %w", err))
		} else {
			f.addKey(key)
		}
	}

	if f.unread != "" {
		s.build.warn(f.Path, f.unread)
	}
	switch {
	case result.Package:
		appendTo(s.build, &s.build.packages, f)
	case len(f.Keys) > 0:
		s.build.add(f)
	case result.Interim && !named:
		s.build.other(f.Path)
	case result.Skip != "":
		s.build.skip(f.Path, result.Skip)
		appendTo(s.build, &s.build.Keyless, f)
	case skip != "":
		s.build.skip(f.Path, skip)
	case err != nil || len(declared) > 0 || result.Format == formatArchive || f.unread != "":
	default:
		s.unknown(f.Path, f.Name, named)
	}
}

func (s *scanner) unknown(path, name string, named bool) {
	if promised := identify.Promised(name); promised != "" {
		s.build.warn(path, fmt.Sprintf("its name promises the format %s, but its content is something else", promised))
	} else if named {
		s.build.skip(path, "not a format with a key of its own (--sha1 publishes any file)")
		return
	}
	s.build.other(path)
}

func (s *scanner) addSHA1Key(f *File) error {
	sum, err := f.Content.SHA1(s.ctx)
	if err != nil {
		return err
	}
	key, err := keys.SHA1(f.Name, sum)
	if err == nil {
		f.addKey(key)
	}
	return err
}

// addEmbedded makes a file of each PDB inside an image.
func (s *scanner) addEmbedded(image *File, all []identify.Embedded) {
	for _, embedded := range all {
		f := &File{Path: image.Path, Below: image.Below, Archive: image.Archive, Size: embedded.Size, Keys: []keys.Key{embedded.Key}, Name: embedded.Key.Name(), Neighbours: image.Neighbours, Filed: image.Filed}
		if !s.KeysOnly {
			if err := s.extract(f, image, embedded); err != nil {
				s.build.fail(image.Path, fmt.Errorf("embedded PDB: %w", err))
				continue
			}
		}
		s.build.add(f)
	}
}

func (s *scanner) extract(f, image *File, embedded identify.Embedded) error {
	dir, err := s.build.scratchDir()
	if err != nil {
		return err
	}
	extracted := filepath.Join(dir, "embedded")
	f.Content = content.At(extracted)
	_, err = content.Inspect(image.Content, func(r io.ReaderAt, _ int64) (int64, error) {
		in := embedded.Open(r)
		defer in.Close()
		out, err := os.Create(extracted)
		if err != nil {
			return 0, err
		}
		n, err := io.Copy(out, in)
		return n, errors.Join(err, out.Close())
	})
	if err != nil {
		return err
	}
	return f.Content.CheckKey(s.ctx, embedded.Key)
}
