// Package scan turns paths into a build: it walks files, folders, archives and
// symstore.exe trees, gives each file its keys, and finds the source files that
// debug information names. It reads no store and writes none.
package scan

import (
	"context"
	"errors"
	"path"
	"path/filepath"
	"runtime"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/glob"
	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/internal/parallel"
)

// Options says what a scan looks at.
type Options struct {
	Exclude  []string // globs of files and folders to leave out
	SHA1     []string // globs of files that also get a SHA1 key
	StoreDir string   // a disk store, never to be scanned

	// Sources is the folder or archive from which the source files that debug information
	// names are taken. PathMap leads from the build's paths to this machine's.
	Sources string
	PathMap []PathMapping

	// KeysOnly saves work when the files will not be published.
	KeysOnly bool

	// OnFile is called for each file looked at, from several goroutines.
	OnFile func()

	// OnExpand is called often while an archive is read, from several goroutines.
	OnExpand func(path string)
}

// A location names an input: as typed, and below the argument that led to it.
type location struct{ path, below string }

func (l location) join(name string) location {
	return location{filepath.Join(l.path, filepath.FromSlash(name)), path.Join(l.below, name)}
}

type scanner struct {
	Options
	ctx           context.Context
	build         *builder
	exclude, sha1 glob.Set
	workers       parallel.Group

	storeDir string          // real path
	seen     map[string]bool // folders by real path, files by real folder and name
	linked   []linkedFolder
}

type linkedFolder struct {
	location
	resolved string
}

// Paths identifies what it finds at the paths, in parallel.
// What is wrong with one input is in the Build,
// not the error. The caller closes the Build.
func Paths(ctx context.Context, paths []string, opts Options) (*Build, error) {
	found, err := run(ctx, opts, func(s *scanner) {
		for _, argument := range paths {
			for _, match := range s.matchesOf(argument) {
				s.argument(match)
			}
		}
		// Linked folders come last, so that a file is reported under its real path.
		for i := 0; i < len(s.linked); i++ {
			s.folder(s.linked[i].location, s.linked[i].resolved)
		}
	})
	if err != nil {
		return nil, err
	}
	return &found.Build, nil
}

// Upload is [Paths] for one file or archive that lies at path but is called
// name. No other file on the disk is looked at. What the Build lists as failed
// is the upload's own fault: a failure of this machine, such as a full TMPDIR,
// is the error.
func Upload(ctx context.Context, path, name string, opts Options) (*Build, error) {
	found, err := run(ctx, opts, func(s *scanner) {
		s.start(name, func() {
			s.examine(&File{Path: name, Name: name, Below: name, Neighbours: noNeighbours{}, Content: content.At(path)}, location{name, name}, true)
		})
	})
	if err != nil {
		return nil, err
	} else if found.fault != nil {
		return nil, errors.Join(found.fault, found.Close())
	}
	return &found.Build, nil
}

func run(ctx context.Context, opts Options, walk func(*scanner)) (_ *builder, err error) {
	s := &scanner{Options: opts, ctx: ctx, build: &builder{}, seen: map[string]bool{}}
	s.exclude, err = glob.NewSet(opts.Exclude)
	if err != nil {
		return nil, err
	}
	s.sha1, err = glob.NewSet(opts.SHA1)
	if err != nil {
		return nil, err
	}
	if opts.StoreDir != "" {
		s.storeDir, _ = realPath(opts.StoreDir) // one that does not exist cannot be met
	}
	var sources *sourceFinder
	if opts.Sources != "" {
		sources, err = newSourceFinder(ctx, s.build, opts)
		if err != nil {
			return nil, err
		}
	}

	s.workers, _ = parallel.NewGroup(ctx, 4*runtime.GOMAXPROCS(0))
	walk(s)
	_ = s.workers.Wait() // workers report to the Build
	s.pairPackages()
	s.build.sort()
	if sources != nil {
		sources.collect(ctx)
		s.build.sort()
	}
	if err := ctx.Err(); err != nil {
		return nil, errors.Join(err, s.build.Close())
	}
	return s.build, nil
}

func (s *scanner) start(path string, work func()) {
	if s.ctx.Err() != nil {
		return
	}
	s.workers.Go(func() error {
		// One odd file must not cost the rest of a release its symbols.
		err := panics.Catch(func() error {
			work()
			return nil
		})
		if err != nil {
			s.build.fail(path, err)
		}
		if s.OnFile != nil {
			s.OnFile()
		}
		return nil
	})
}
