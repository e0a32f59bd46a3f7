package disk

import (
	"context"
	"errors"
	"io"
	"iter"
	"os"

	"github.com/symindex/symindex/store"
)

var errStopped = errors.New("listing stopped")

// List implements [store.Store].
func (s *Store) List(ctx context.Context, prefix string) iter.Seq2[store.Info, error] {
	return func(yield func(store.Info, error) bool) {
		err := s.walk(ctx, prefix, false, yield)
		if err == nil {
			err = s.walk(ctx, prefix, true, yield)
		}
		if err == nil {
			err = s.checkSame()
		}
		if err == nil {
			// An unmounted store must not look empty.
			err = s.absent()
			if errors.Is(err, store.ErrNotFound) {
				return
			}
		}
		if !errors.Is(err, errStopped) {
			yield(store.Info{}, err)
		}
	}
}

// walk reads folders in batches: _.debug alone can hold millions of entries.
func (s *Store) walk(ctx context.Context, prefix string, gzip bool, yield func(store.Info, error) bool) error {
	dir, err := os.Open(s.path(storedName(prefix, gzip)))
	if isAbsence(err) {
		return nil
	} else if err != nil {
		return err
	}
	defer dir.Close()
	for ctx.Err() == nil {
		entries, err := dir.ReadDir(1024)
		if errors.Is(err, io.EOF) || isAbsence(err) {
			return nil
		} else if err != nil {
			return err
		}
		for _, entry := range entries {
			if err := s.visit(ctx, prefix+entry.Name(), entry, gzip, yield); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (s *Store) visit(ctx context.Context, name string, entry os.DirEntry, gzip bool, yield func(store.Info, error) bool) error {
	switch {
	case name == gzipDir || name == tempDir || name == locksDir || name == reserveName || name == pingName || name == "lost+found" && !readable(s.path(name)):
		return nil
	case entry.IsDir():
		return s.walk(ctx, name+"/", gzip, yield)
	case !entry.Type().IsRegular() || gzip && exists(s.path(name)):
		return nil
	}
	stat, err := entry.Info()
	if isAbsence(err) {
		return nil
	} else if err != nil {
		return err
	}
	if !yield(describe(name, stat, gzip), nil) {
		return errStopped
	}
	return nil
}

func readable(path string) bool {
	file, err := os.Open(path)
	return err == nil && file.Close() == nil
}
