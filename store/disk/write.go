package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"sync"
	"time"

	"github.com/symindex/symindex/internal/sharing"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/internal/gzfile"
)

var buffers = sync.Pool{New: func() any { return new([256 << 10]byte) }}

// Put implements [store.Store].
func (s *Store) Put(ctx context.Context, name string, content io.Reader, opts store.PutOptions) (store.Info, error) {
	temp, release, err := s.temps.next()
	if err != nil {
		return store.Info{}, err
	}
	defer release()

	size := opts.Size
	if opts.Compress {
		compressed := gzfile.Compress(content, opts.Size, opts.SHA256)
		defer compressed.Close()
		content, size = compressed, -1
	}
	if err := s.writeFile(ctx, temp, content, size); err != nil {
		return store.Info{}, err
	}
	if !opts.When.Absent {
		// The kernel's clock is coarse and inodes are reused, so two quick
		// replacements could otherwise share a Version.
		_ = os.Chtimes(temp, time.Time{}, time.Now())
	}
	info, err := s.install(temp, name, opts.Compress, opts.When)
	if err == nil && opts.Compress {
		info.Size, info.SHA256 = opts.Size, opts.SHA256
	}
	return info, err
}

// writeFile makes a durable file. A size of -1 accepts any length.
func (s *Store) writeFile(ctx context.Context, path string, content io.Reader, size int64) (err error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer func() {
		if closeErr := file.Close(); err == nil {
			err = closeErr
		}
	}()
	s.modes.setFile(path)
	buffer := buffers.Get().(*[256 << 10]byte)
	defer buffers.Put(buffer)
	written, err := io.CopyBuffer(&eagerWriter{ctx: ctx, file: file}, struct{ io.Reader }{content}, buffer[:])
	if err != nil {
		return err
	}
	if size >= 0 && written != size {
		return fmt.Errorf("content has %d bytes, not the %d announced", written, size)
	}
	return file.Sync()
}

// writeAhead is how much is written before the disk is told to start on it.
const writeAhead = 4 << 20

// An eagerWriter keeps the disk busy, so that the final flush has little left to do.
type eagerWriter struct {
	ctx              context.Context
	file             *os.File
	written, started int64
}

func (w *eagerWriter) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.file.Write(p)
	w.written += int64(n)
	if w.written-w.started >= writeAhead {
		startFlush(w.file, w.started, w.written-w.started)
		w.started = w.written
	}
	return n, err
}

// Copy implements [store.Store] with a hard link, or a copy where that fails.
func (s *Store) Copy(ctx context.Context, from store.Info, to string, when store.Condition) (store.Info, error) {
	source, err := s.Open(ctx, from.Name)
	if err != nil {
		return store.Info{}, err
	}
	defer source.Body.Close()
	if source.Version != from.Version {
		return store.Info{}, store.ErrNotFound
	}
	temp, release, err := s.temps.next()
	if err != nil {
		return store.Info{}, err
	}
	defer release()

	if os.Link(s.path(storedName(from.Name, source.Gzip)), temp) != nil {
		if err := s.writeFile(ctx, temp, source.Body, source.StoredSize); err != nil {
			return store.Info{}, err
		}
	} else if linked, err := os.Lstat(temp); err != nil {
		return store.Info{}, err
	} else if describe(to, linked, source.Gzip).Version != from.Version {
		return store.Info{}, store.ErrNotFound
	}
	info, err := s.install(temp, to, source.Gzip, when)
	if err == nil {
		info.Size, info.SHA256 = source.Size, source.SHA256
	}
	return info, err
}

// install moves a finished temporary file to its name.
func (s *Store) install(temp, name string, gzip bool, when store.Condition) (store.Info, error) {
	if !validName(name) {
		return store.Info{}, fmt.Errorf("%q is not a valid file name on this system", name)
	}
	stat, err := os.Lstat(temp)
	if err == nil {
		err = s.checkSame()
	}
	if err != nil {
		return store.Info{}, err
	}
	if err := s.withLock(name, func() error { return s.replace(temp, name, gzip, when) }); err != nil {
		return store.Info{}, err
	}
	s.reserveOnce.Do(s.makeReserve)
	s.pingOnce.Do(s.makePing)
	return describe(name, stat, gzip), nil
}

// makePing does what it can: only a debugger that reads the folder itself needs the file.
func (s *Store) makePing() {
	if file, err := os.OpenFile(s.path(pingName), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666); err == nil {
		_ = file.Close()
		s.modes.setFile(s.path(pingName))
	}
}

// replace checks the condition and moves the file. The caller holds the name's lock.
func (s *Store) replace(temp, name string, gzip bool, when store.Condition) error {
	current, found, err := s.current(name)
	switch {
	case err != nil:
		return err
	case when.Absent && found, when.Version != "" && current.Version != when.Version:
		return store.ErrChanged
	}
	if err := s.move(temp, storedName(name, gzip), when.Absent); err != nil {
		return err
	}
	if !found || current.Gzip == gzip {
		return nil
	}
	// The old form goes only once the new one is safe.
	if err := s.Sync(context.Background(), name); err != nil {
		return err
	}
	return s.remove(storedName(name, current.Gzip))
}

// current describes the form that readers get, without reading it.
func (s *Store) current(name string) (info store.Info, found bool, err error) {
	for _, gzip := range []bool{false, true} {
		stat, err := os.Lstat(s.path(storedName(name, gzip)))
		switch {
		case err == nil && !stat.Mode().IsRegular():
			return info, false, fmt.Errorf("%s is in the way: it is not a regular file", s.path(storedName(name, gzip)))
		case err == nil:
			return describe(name, stat, gzip), true, nil
		case !isAbsence(err):
			return info, false, err
		}
	}
	return info, false, nil
}

// move tries again when a deletion elsewhere takes the empty folder away.
func (s *Store) move(temp, stored string, exclusive bool) (err error) {
	for range 100 {
		err = sharing.Retry(func() error {
			if err := s.makeDirs(path.Dir(stored)); err != nil {
				return err
			}
			return s.moveOnce(temp, stored, exclusive)
		})
		if !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return err
}

// moveOnce prefers a link for a new name: it refuses to replace a file even on
// a share whose locks do not reach other machines.
func (s *Store) moveOnce(temp, stored string, exclusive bool) error {
	if exclusive {
		err := os.Link(temp, s.path(stored))
		if errors.Is(err, fs.ErrExist) {
			return store.ErrChanged
		} else if err == nil || errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return s.rename(temp, stored)
}

// makeDirs makes the folders of a name, and refuses to pass through a link.
func (s *Store) makeDirs(dir string) error {
	if dir == "." {
		return nil
	}
	if err := s.makeDirs(path.Dir(dir)); err != nil {
		return err
	}
	stat, err := os.Lstat(s.path(dir))
	if errors.Is(err, fs.ErrNotExist) {
		err = s.modes.mkdir(s.path(dir))
		if errors.Is(err, fs.ErrExist) {
			return nil
		}
	} else if err == nil && !stat.IsDir() {
		return fmt.Errorf("%s is in the way: it is not a folder", s.path(dir))
	}
	return err
}

// Delete implements [store.Store].
func (s *Store) Delete(_ context.Context, name string) error {
	if !validName(name) {
		return nil
	}
	return s.withLock(name, func() error {
		if err := s.remove(storedName(name, true)); err != nil {
			return err
		}
		return s.remove(name)
	})
}

// remove deletes a file and the folders that this leaves empty.
func (s *Store) remove(stored string) error {
	file, err := openBeneath(s.root, stored)
	if isAbsence(err) {
		return nil // also when it is behind a link, and so not ours
	} else if err == nil {
		_ = file.Close()
	}
	if err := sharing.Retry(func() error { return os.Remove(s.path(stored)) }); err != nil && !isAbsence(err) {
		return err
	}
	s.removeEmptyDirs(stored)
	return nil
}

func (s *Store) removeEmptyDirs(stored string) {
	for dir := path.Dir(stored); dir != "." && dir != metaDir && path.Dir(dir) != metaDir; dir = path.Dir(dir) {
		if os.Remove(filepath.Clean(s.path(dir))) != nil {
			break
		}
	}
}

// Move gives an object a new name in place of its old one. Unlike Copy and Delete
// it needs neither hard links nor room for the bytes.
func (s *Store) Move(_ context.Context, from, to string) error {
	if !validName(from) || !validName(to) {
		return store.ErrNotFound
	}
	return s.withLock(from, func() error {
		current, found, err := s.current(from)
		if err != nil {
			return err
		} else if !found {
			return store.ErrNotFound
		}
		stored := storedName(from, current.Gzip)
		if file, err := openBeneath(s.root, stored); isAbsence(err) {
			return store.ErrNotFound // it is behind a link, and so not ours
		} else if err == nil {
			_ = file.Close()
		}
		// A compressed form behind the plain one would otherwise take its place.
		if !current.Gzip {
			if err := s.remove(storedName(from, true)); err != nil {
				return err
			}
		}
		if err := s.move(s.path(stored), storedName(to, current.Gzip), false); err != nil {
			return err
		}
		s.removeEmptyDirs(stored)
		return nil
	})
}
