// Package disk keeps a store in a folder. A plain object is the file at its
// name; a compressed one is the file at its name below .symindex/gzip.
// Symbolic links in the folder are not followed.
package disk

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/symindex/symindex/internal/sharing"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/internal/gzfile"
)

const (
	metaDir    = ".symindex"
	gzipDir    = metaDir + "/gzip"
	tempDir    = metaDir + "/tmp"
	locksDir   = metaDir + "/locks"
	formatName = metaDir + "/format"

	// pingName tells Windows' debuggers that a plain folder or share is a symbol store.
	pingName = "pingme.txt"

	// sameFor is how long hits are answered without a look at which store this is.
	sameFor = time.Second

	// settled is the age from which a file time is trusted to change with the next
	// write. The coarsest file systems count in steps of two seconds.
	settled = 3 * time.Second
)

// A Store is a store in a folder. Any number of processes may share one.
type Store struct {
	root      string // absolute, with no symbolic link in it
	meta      string // the path of .symindex
	temps     temps
	plainAt   atomic.Int64 // the change time of .symindex when it was last seen without a gzip folder
	formatted atomic.Bool  // .symindex has been seen
	markedAt  atomic.Int64 // the time of the format marker as first seen, which tells stores apart
	opened    time.Time
	sameAt    atomic.Int64 // when the marker last had that time, counted from opened

	modes       modes
	locks       [lockCount][1 + spareLocks]lockState
	lockWait    time.Duration
	reserveOnce sync.Once
	pingOnce    sync.Once
}

var _ store.Store = (*Store)(nil)

// Open opens the store in an existing folder. It writes nothing.
func Open(dir string) (*Store, error) {
	root, err := filepath.Abs(dir)
	if err == nil {
		root, err = filepath.EvalSymlinks(root)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("store %s: %w", dir, fs.ErrNotExist)
	} else if err != nil {
		return nil, fmt.Errorf("store %s: %w", dir, err)
	}
	info, err := os.Stat(root)
	if err != nil || !info.IsDir() {
		return nil, fmt.Errorf("store %s: not a folder", dir)
	}
	s := &Store{root: root, modes: modesOf(info), lockWait: frozenAfter, opened: time.Now()}
	s.meta, s.temps.dir, s.temps.modes = s.path(metaDir), s.path(tempDir), s.modes
	s.plainAt.Store(math.MinInt64)
	s.formatted.Store(exists(s.meta))
	return s, s.checkSame()
}

// Create opens the store in a folder, which it makes if need be.
func Create(dir string) (*Store, error) {
	var made []string
	for d := filepath.Clean(dir); !exists(d) && d != filepath.Dir(d); d = filepath.Dir(d) {
		made = append(made, d)
	}
	if len(made) > 0 {
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return nil, fmt.Errorf("create store: %w", err)
		}
	}
	for _, d := range made {
		if err := syncDir(filepath.Dir(d)); err != nil && !errors.Is(err, fs.ErrPermission) {
			return nil, fmt.Errorf("create store: %w", err)
		}
	}
	return Open(dir)
}

// Dir returns the absolute path of the store's folder.
func (s *Store) Dir() string { return s.root }

func (s *Store) path(name string) string {
	return s.root + string(filepath.Separator) + filepath.FromSlash(name)
}

// storedName returns where the plain or the compressed form of an object lives.
func storedName(name string, gzip bool) string {
	if gzip {
		return gzipDir + "/" + name
	}
	return name
}

func validName(name string) bool {
	_, err := filepath.Localize(name)
	return err == nil && name != "."
}

// Open implements [store.Reader]. The Body is an *os.File.
func (s *Store) Open(_ context.Context, name string) (*store.Object, error) {
	if !validName(name) {
		return nil, store.ErrNotFound
	}
	// The marker is read to see that the store is there.
	if name == formatName || time.Since(s.opened)-time.Duration(s.sameAt.Load()) > sameFor {
		if err := s.checkSame(); err != nil {
			return nil, err
		}
	}
	object, err := s.openForm(name, false)
	if !errors.Is(err, store.ErrNotFound) {
		return object, err
	}
	// Most misses end here: .symindex is there, and has gained no gzip folder.
	changed, present := changeTime(s.meta)
	if present && changed == s.plainAt.Load() {
		return nil, store.ErrNotFound
	}
	if err := s.checkSame(); err != nil {
		return nil, err
	}
	if !exists(s.path(gzipDir)) {
		// File times are coarse, so a recent one may stand for a further change.
		if present && time.Since(time.Unix(0, changed)) > settled {
			s.plainAt.Store(changed)
		}
		return nil, s.absent()
	}
	object, err = s.openForm(name, true)
	if !errors.Is(err, store.ErrNotFound) {
		return object, err
	}
	// A writer may have just put the plain form in place of the compressed one.
	return s.openForm(name, false)
}

// checkSame fails if another store has taken this one's place, as after a lost mount.
// The marker is written once, and unlike its inode, its time survives mounting again.
func (s *Store) checkSame() error {
	marker, err := os.Stat(s.path(formatName))
	if err != nil {
		return nil // absent judges a store without one
	}
	if at := marker.ModTime().UnixNano(); !s.markedAt.CompareAndSwap(0, at) && s.markedAt.Load() != at {
		s.sameAt.Store(-int64(sameFor))
		return fmt.Errorf("store %s has been swapped for another (a lost mount?); if that is meant, start symindex again", s.root)
	}
	s.sameAt.Store(int64(time.Since(s.opened)))
	return nil
}

// absent tells a missing object from a store that has been moved or unmounted.
func (s *Store) absent() error {
	// This is read first: in a new store, another goroutine may make .symindex and see it
	// just after this one has found none.
	seenBefore := s.formatted.Load()
	if exists(s.meta) {
		if !seenBefore {
			s.formatted.Store(true)
		}
		return store.ErrNotFound
	}
	if !seenBefore && exists(s.root) {
		return store.ErrNotFound
	}
	return fmt.Errorf("store %s is gone (unmounted or moved?)", s.root)
}

func (s *Store) openForm(name string, gzip bool) (*store.Object, error) {
	file, err := openBeneath(s.root, storedName(name, gzip))
	if isAbsence(err) {
		return nil, store.ErrNotFound
	} else if err != nil {
		return nil, err
	}
	info, err := describeFile(file, name, gzip)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &store.Object{Info: info, Body: file}, nil
}

func describeFile(file *os.File, name string, gzip bool) (store.Info, error) {
	stat, err := file.Stat()
	if err != nil {
		return store.Info{}, err
	}
	if !stat.Mode().IsRegular() {
		return store.Info{}, store.ErrNotFound
	}
	info := describe(name, stat, gzip)
	if gzip {
		info.Size, info.SHA256, err = gzfile.ReadHeader(file)
		if err != nil {
			return store.Info{}, fmt.Errorf("%s: %w", name, err)
		}
	}
	return info, nil
}

func describe(name string, stat fs.FileInfo, gzip bool) store.Info {
	inode, links := identity(stat)
	version := strconv.AppendInt(make([]byte, 0, 64), stat.ModTime().UnixNano(), 16)
	version = strconv.AppendInt(append(version, '-'), stat.Size(), 16)
	version = strconv.AppendUint(append(version, '-'), inode, 16)
	return store.Info{
		Name: name, Size: stat.Size(), StoredSize: stat.Size(), Gzip: gzip,
		Version: string(version), ModTime: stat.ModTime(), Links: links,
	}
}

// Stat implements [store.Reader].
func (s *Store) Stat(ctx context.Context, name string) (store.Info, error) {
	object, err := s.Open(ctx, name)
	if err != nil {
		return store.Info{}, err
	}
	return object.Info, object.Body.Close()
}

// openInRoot is the portable way to open a file without following links.
func openInRoot(root, name string) (*os.File, error) {
	path := root
	var last fs.FileInfo
	for segment := range strings.SplitSeq(name, "/") {
		path = filepath.Join(path, segment)
		var err error
		last, err = os.Lstat(path)
		if err != nil {
			return nil, err
		}
		if !last.IsDir() && !last.Mode().IsRegular() {
			return nil, fs.ErrNotExist
		}
	}
	// On Windows this also lets others rename and delete the file while it is open.
	return sharing.Open(func() (*os.File, error) { return os.OpenInRoot(root, filepath.FromSlash(name)) })
}

func isAbsence(err error) bool {
	return err != nil && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) ||
		errors.Is(err, syscall.ELOOP) || errors.Is(err, syscall.ENAMETOOLONG) || isBadName(err))
}
