package scan

import (
	"bytes"
	"context"
	"crypto"
	_ "crypto/md5" // for the checksums in debug information
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/glob"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A sourceTree is where source files are looked for: a folder or an archive.
type sourceTree interface {
	// resolve returns the slash-separated path in the tree for a recorded one.
	resolve(recorded string) (below string, err error)
	// asNamed is resolve without following links, or "" if that is not in the tree.
	asNamed(recorded string) string
	open(below string) *content.File
	// suggest returns a --path-map that would lead a recorded path into the tree, or "".
	suggest(recorded string) string
}

// A sourceFinder adds to a build the source files that its symbols name.
type sourceFinder struct {
	sourceTree
	typed   string // the tree, as the user named it
	build   *builder
	exclude glob.Set
	holders Holders

	mu         sync.Mutex
	files      map[string]func() (*sourceFile, error) // by path as recorded
	found      bool
	example    string // a recorded path that led to no file
	suggestion string // a mapping that would lead one here
	relative   string // the first, in order, of the relative paths that a build id answers for
}

// A sourceFile is read once for each kind of checksum, however many builds name it.
type sourceFile struct {
	*File
	mu    sync.Mutex
	sums  map[crypto.Hash][]byte
	added bool
}

func newSourceFinder(ctx context.Context, build *builder, opts Options) (*sourceFinder, error) {
	exclude, err := glob.NewSet(opts.Exclude)
	if err != nil {
		return nil, err
	}
	tree, err := openSourceTree(ctx, build, opts)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("sources: %w", err), build.Close())
	}
	return &sourceFinder{sourceTree: tree, typed: opts.Sources, build: build, exclude: exclude, files: map[string]func() (*sourceFile, error){}}, nil
}

func openSourceTree(ctx context.Context, build *builder, opts Options) (sourceTree, error) {
	if stat, err := os.Stat(opts.Sources); err == nil && stat.Mode().IsRegular() {
		return openSourceArchive(ctx, build, opts)
	}
	root, err := openSourceRoot(opts.Sources, opts.PathMap)
	build.sourceRoot = root.root
	return root, err
}

// A symbolFile is a file with one of its keys. A universal file has a list of
// sources for each.
type symbolFile struct {
	file *File
	key  keys.Key
}

func namesSources(key keys.Key) bool {
	kind := key.Kind()
	return kind == keys.KindPDB || kind == keys.KindPDZ || kind == keys.KindPortablePDB || key.IsSymbols()
}

func (s *sourceFinder) collect(ctx context.Context) {
	s.holders = HoldersOf(s.build.Files)
	var all []symbolFile
	for _, f := range s.build.Files {
		for _, key := range f.Keys {
			if f.Content != nil && namesSources(key) {
				all = append(all, symbolFile{f, key})
			}
		}
	}
	parallel.Each(runtime.GOMAXPROCS(0), all, func(c symbolFile) {
		if ctx.Err() == nil {
			s.collectFor(ctx, c)
		}
	})
	switch {
	case s.relative != "":
		s.build.warn(s.typed, fmt.Sprintf("source paths such as %s are relative, and most gdb installations cannot fetch those; "+
			"map to an absolute prefix, as -ffile-prefix-map=$PWD=/src/app does", s.relative))
	case s.found:
	case s.suggestion != "":
		s.build.warn(s.typed, "none of the source files is in it by its recorded path; try --path-map "+s.suggestion)
	case s.example != "":
		s.build.warn(s.typed, fmt.Sprintf("none of the source files is in it; the debug information has paths such as %s, which --path-map FROM=TO can lead here", s.example))
	default:
		s.build.warn(s.typed, "no source file was taken, since no debug information names one")
	}
}

// namedBy lists the sources, with the help of the dwz file if the build has it.
func (s *sourceFinder) namedBy(c symbolFile) ([]identify.Source, error) {
	list := func(dwz *io.SectionReader) ([]identify.Source, error) {
		return content.Inspect(c.file.Content, func(r io.ReaderAt, size int64) ([]identify.Source, error) {
			return identify.Sources(r, size, c.key, dwz)
		})
	}
	if c.key.Kind() == keys.KindELFSymbols {
		supplements, _ := c.file.Content.Supplements(c.key) // list meets the same error
		for _, supplement := range supplements {
			if dwz := s.holders.Of(supplement); dwz != nil && !supplement.Optional {
				return content.Inspect(dwz.Content, func(r io.ReaderAt, size int64) ([]identify.Source, error) {
					return list(io.NewSectionReader(r, 0, size))
				})
			}
		}
	}
	return list(nil)
}

func (s *sourceFinder) collectFor(ctx context.Context, c symbolFile) {
	named, err := s.namedBy(c)
	if err != nil {
		s.build.fail(c.file.Path, fmt.Errorf("its list of source files: %w", err))
		return
	}
	list := store.SourceList{Symbols: c.key}
	for _, source := range named {
		f, err := s.lookup(source.Path)
		if f == nil {
			continue
		}
		var key keys.Key
		if err == nil {
			key, err = f.take(ctx, s.build, source)
		}
		switch {
		case errors.Is(err, errOtherVersion):
			s.build.warn(f.Path, fmt.Sprintf("skipped: it does not match the checksum in %s (edited since the build?)", c.file.Path))
		case errors.Is(err, errLeavesRoot) || errors.Is(err, errNoSource):
			s.build.warn(f.Path, "skipped: "+err.Error())
		case err != nil:
			s.build.fail(f.Path, err)
		default:
			list.Files = append(list.Files, store.Source{Path: source.Path, Key: key})
			s.noteRelative(c.key, source.Path)
		}
	}
	if c.key.IsSymbols() && len(list.Files) > 0 {
		appendTo(s.build, &c.file.Sources, list)
	}
}

// noteRelative remembers a path that debuginfod's client would refuse to ask for.
func (s *sourceFinder) noteRelative(symbols keys.Key, recorded string) {
	if !symbols.IsSymbols() || path.IsAbs(recorded) || isWindowsPath(recorded) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.relative == "" || recorded < s.relative {
		s.relative = recorded
	}
}

// lookup returns nil for a path that is not under the root, or is excluded.
func (s *sourceFinder) lookup(recorded string) (*sourceFile, error) {
	s.mu.Lock()
	find, ok := s.files[recorded]
	if !ok {
		find = sync.OnceValues(func() (*sourceFile, error) { return s.find(recorded) })
		s.files[recorded] = find
	}
	s.mu.Unlock()
	return find()
}

func (s *sourceFinder) find(recorded string) (*sourceFile, error) {
	below, err := s.resolve(recorded)
	s.mu.Lock()
	s.found = s.found || err == nil
	if errors.Is(err, errOutsideRoot) && (s.example == "" || isSystemPath(s.example) && !isSystemPath(recorded)) {
		s.example = recorded
	}
	if errors.Is(err, errOutsideRoot) && !s.found && s.suggestion == "" {
		s.suggestion = s.suggest(recorded)
	}
	s.mu.Unlock()
	at := location{s.typed, ""}.join(below)
	if errors.Is(err, errOutsideRoot) || s.excluded(below) {
		return nil, nil
	}
	name := path.Base(strings.ReplaceAll(recorded, `\`, "/"))
	paths := []string{below}
	if named := s.asNamed(recorded); named != "" && !strings.EqualFold(named, below) {
		paths = append(paths, named)
	}
	return &sourceFile{File: &File{Path: at.path, Name: name, Below: below, Content: s.open(below), BelowRoot: paths}, sums: map[crypto.Hash][]byte{}}, err
}

func (s *sourceFinder) excluded(below string) bool {
	for ; below != "." && below != ""; below = path.Dir(below) {
		if s.exclude.Match(below, location{s.typed, ""}.join(below).path) {
			return true
		}
	}
	return false
}

func isSystemPath(p string) bool {
	return slices.ContainsFunc([]string{"/usr/", "/Library/", "/Applications/", "Program Files"}, func(part string) bool { return strings.Contains(p, part) })
}

var errOtherVersion = errors.New("checksum mismatch")

// take checks the file against the debug information and adds it to the build.
func (f *sourceFile) take(ctx context.Context, build *builder, source identify.Source) (keys.Key, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, algorithm := range []crypto.Hash{crypto.SHA1, source.Algorithm} {
		if algorithm.Available() && f.sums[algorithm] == nil {
			h := algorithm.New()
			if err := f.Content.CopyTo(ctx, h); err != nil {
				return keys.Key{}, err
			}
			f.sums[algorithm] = h.Sum(nil)
		}
	}
	if source.Algorithm.Available() && !bytes.Equal(f.sums[source.Algorithm], source.Checksum) {
		return keys.Key{}, errOtherVersion
	}
	key, err := keys.SHA1(f.Name, [sha1.Size]byte(f.sums[crypto.SHA1]))
	if err == nil && !f.added {
		f.added, f.Size, f.Keys = true, f.Content.Size(), []keys.Key{key}
		build.add(f.File)
	}
	return key, err
}
