package scan

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/symindex/symindex/indexer/internal/content"
)

func realPath(p string) (string, error) {
	p, err := filepath.EvalSymlinks(p)
	if err == nil && !filepath.IsAbs(p) {
		var dir string
		dir, err = os.Getwd()
		if err == nil {
			dir, err = filepath.EvalSymlinks(dir)
		}
		p = filepath.Join(dir, p)
	}
	return p, err
}

// within reports whether p is dir or lies below it.
func within(dir, p string) bool {
	rel, err := filepath.Rel(dir, p)
	return dir != "" && err == nil && rel != ".." && !strings.HasPrefix(rel, ".."+string(filepath.Separator))
}

func (s *scanner) argument(p string) {
	stat, err := os.Stat(p)
	if err != nil {
		s.build.fail(p, err)
		return
	}
	if !stat.IsDir() && !stat.Mode().IsRegular() {
		s.build.fail(p, errors.New("not a regular file or a folder"))
		return
	}
	resolved, err := realPath(p)
	switch {
	case err != nil:
		s.build.fail(p, err)
	case within(s.storeDir, resolved):
		s.build.fail(p, errors.New("it is in the store itself, which is never indexed"))
	case filepath.Clean(p) != "." && filepath.Base(p) != ".." && s.exclude.Match(filepath.Base(p), p):
	case stat.IsDir():
		s.folder(location{p, ""}, resolved)
	default:
		dir, _ := realPath(filepath.Dir(p))
		s.file(location{p, filepath.Base(p)}, dir, true)
	}
}

func (s *scanner) folder(at location, resolved string) {
	if s.seen[resolved] || resolved == s.storeDir || s.ctx.Err() != nil {
		return
	}
	s.seen[resolved] = true
	entries, err := os.ReadDir(at.path)
	if err != nil {
		s.build.fail(at.path, err)
	}
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == ".symindex" }) {
		s.build.skip(at.path, "it is a symindex store")
		if at.below == "" {
			s.build.fail(at.path, errors.New("a symindex store is not added to another: copy the folder whole"))
		}
		return
	}
	if isSymstore(at.path, entries) {
		s.symstore(at)
		return
	}
	for _, entry := range entries {
		next := at.join(entry.Name())
		switch {
		case s.exclude.Match(next.below, next.path):
		case entry.IsDir():
			s.folder(next, filepath.Join(resolved, entry.Name()))
		case entry.Type().IsRegular():
			s.file(next, resolved, false)
		case entry.Type()&(fs.ModeSymlink|fs.ModeIrregular) != 0:
			s.link(next, resolved)
		default:
			s.build.other(next.path)
		}
	}
}

func (s *scanner) link(at location, dir string) {
	resolved, err := filepath.EvalSymlinks(filepath.Join(dir, filepath.Base(at.path)))
	var stat fs.FileInfo
	if err == nil {
		stat, err = os.Stat(resolved)
	}
	switch {
	case errors.Is(err, fs.ErrPermission):
		s.build.fail(at.path, err)
	case err != nil:
		s.build.skip(at.path, "a symbolic link that leads nowhere")
	case within(s.storeDir, resolved):
	case stat.IsDir() && within(resolved, dir): // a loop
	case stat.IsDir():
		s.linked = append(s.linked, linkedFolder{at, resolved})
	case stat.Mode().IsRegular():
		s.file(at, dir, false)
	default:
		s.build.other(at.path)
	}
}

func (s *scanner) file(at location, dir string, named bool) {
	name := filepath.Base(at.path)
	if id := filepath.Join(dir, name); !s.seen[id] {
		s.seen[id] = true
		s.start(at.path, func() {
			f := &File{Path: at.path, Name: name, Below: at.below, Neighbours: diskNeighbours(filepath.Dir(at.path)), Content: content.At(at.path)}
			s.examine(f, at, named)
		})
	}
}
