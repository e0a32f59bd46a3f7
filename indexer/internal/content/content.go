// Package content gives access to a file's bytes, wherever they lie: on disk, in
// a cabinet, in a store or on another server. What is not in a local file is put
// in a temporary one first, since the readers of formats seek. It uses package
// archive to unpack a cabinet, and package upstream to reach a server.
package content

import (
	"context"
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
	"syscall"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/sharing"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

var (
	errChanged = errors.New("the file changed while it was being read (is the build still running?)")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	buffers    = sync.Pool{New: func() any { return new([128 << 10]byte) }}
)

// A File is the bytes of a local file as they were when it was first read. Keys,
// digest and upload each read it again, and fail if it has changed. After that
// first read it is safe for concurrent use.
type File struct {
	open func() (handle, error)
	stat fs.FileInfo // from the first read

	hashing sync.Once
	digest  store.Digest
	crc     uint32 // shows cheaply that a later read saw the hashed bytes
	hashErr error
}

type handle interface {
	io.ReaderAt
	io.Closer
	Stat() (fs.FileInfo, error)
}

// O_NONBLOCK keeps a pipe that was put in the file's place from blocking the open.
const openFlags = os.O_RDONLY | syscall.O_NONBLOCK

// At returns the file at a path. It is opened for each read.
func At(path string) *File {
	return &File{open: func() (handle, error) {
		return sharing.Open(func() (*os.File, error) { return os.OpenFile(path, openFlags, 0) })
	}}
}

// In returns a file below a root, which no symbolic link can lead out of.
func In(root *os.Root, path string) *File {
	return &File{open: func() (handle, error) { return root.OpenFile(path, openFlags, 0) }}
}

// WasOpened reports whether any read has got as far as opening the file.
func (f *File) WasOpened() bool { return f.stat != nil }

// Size is known once the file was opened.
func (f *File) Size() int64 { return f.stat.Size() }

func (f *File) openUnchanged() (handle, error) {
	file, err := f.open()
	if err != nil {
		return nil, err
	}
	if err := f.checkUnchanged(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (f *File) checkUnchanged(file handle) error {
	stat, err := file.Stat()
	switch {
	case err != nil:
		return err
	case !stat.Mode().IsRegular():
		return errors.New("not a regular file")
	case f.stat == nil:
		f.stat = stat
	case stat.Size() != f.stat.Size() || !stat.ModTime().Equal(f.stat.ModTime()):
		return errChanged
	}
	return nil
}

// Inspect lends the open file to a reader of formats.
func Inspect[T any](f *File, read func(r io.ReaderAt, size int64) (T, error)) (T, error) {
	file, err := f.openUnchanged()
	if err != nil {
		var zero T
		return zero, err
	}
	defer file.Close()
	return read(file, f.Size())
}

// Identify is [identify.File] for a file called name.
func (f *File) Identify(name string) (identify.Result, error) {
	return Inspect(f, func(r io.ReaderAt, size int64) (identify.Result, error) { return identify.File(r, size, name) })
}

// Needs is [identify.Needs]. A file of no known format needs nothing.
func (f *File) Needs(name string) ([]identify.Need, error) {
	needs, err := Inspect(f, func(r io.ReaderAt, size int64) ([]identify.Need, error) { return identify.Needs(r, size, name) })
	if errors.Is(err, identify.ErrUnrecognised) {
		return nil, nil
	}
	return needs, err
}

// Supplements returns what the ELF symbols with this key need in turn: their dwz file.
func (f *File) Supplements(key keys.Key) ([]identify.Need, error) {
	needs, err := f.Needs(key.Name())
	return slices.DeleteFunc(needs, func(need identify.Need) bool { return identify.HasKey(need.Keys, key) }), err
}

// Grade is [identify.GradeOf].
func (f *File) Grade(key keys.Key) (identify.Grade, error) {
	return Inspect(f, func(r io.ReaderAt, size int64) (identify.Grade, error) { return identify.GradeOf(r, size, key) })
}

// CheckKey checks a key that came from outside against the bytes. It fails with
// [identify.ErrWrongKey] if they contradict it.
func (f *File) CheckKey(ctx context.Context, key keys.Key) error {
	if key.Kind() == keys.KindSHA1 && !key.IsProbe() {
		sum, err := f.SHA1(ctx)
		if err != nil {
			return err
		}
		return identify.CheckSHA1Key(sum, key)
	}
	file, err := f.openUnchanged()
	if err != nil {
		return err
	}
	defer file.Close()
	return identify.CheckKey(file, f.Size(), key)
}

// ProveKey is [File.CheckKey], but accepts no key for its form alone.
func (f *File) ProveKey(ctx context.Context, key keys.Key) error {
	if key.Kind() == keys.KindSHA1 {
		return f.CheckKey(ctx, key)
	}
	result, err := f.Identify(key.Name())
	if IsLocalFault(err) {
		return err
	} else if !identify.HasKey(result.Keys, key) {
		return fmt.Errorf("%w: %s: the content does not have it", identify.ErrWrongKey, key)
	}
	return nil
}

// CopyTo writes all the bytes to w.
func (f *File) CopyTo(ctx context.Context, w io.Writer) error {
	file, err := f.openUnchanged()
	if err != nil {
		return err
	}
	defer file.Close()
	buffer := buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buffer)
	for offset := int64(0); ctx.Err() == nil; offset += int64(len(buffer)) {
		n, err := file.ReadAt(buffer[:], offset)
		if _, err := w.Write(buffer[:n]); err != nil {
			return err
		}
		if errors.Is(err, io.EOF) {
			return f.checkUnchanged(file)
		} else if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// SHA1 reads the file and returns its sum.
func (f *File) SHA1(ctx context.Context) ([sha1.Size]byte, error) {
	sum := sha1.New()
	err := f.CopyTo(ctx, sum)
	return [sha1.Size]byte(sum.Sum(nil)), err
}

// Hash finds the file's [File.Digest]. Only the first call reads it.
func (f *File) Hash(ctx context.Context) error {
	f.hashing.Do(func() {
		sum, crc := sha256.New(), crc32.New(castagnoli)
		f.hashErr = f.CopyTo(ctx, io.MultiWriter(sum, crc))
		if f.hashErr == nil {
			f.digest, f.crc = store.Digest(sum.Sum(nil)), crc.Sum32()
		}
	})
	return f.hashErr
}

// Digest returns the SHA-256, or zero unless Hash has succeeded.
func (f *File) Digest() store.Digest { return f.digest }
