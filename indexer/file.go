package indexer

import (
	"context"
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"hash"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
	"syscall"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A File is one input with its keys.
type File struct {
	// Path is how the user would name it. An entry of an archive is
	// ARCHIVE/ENTRY; an embedded PDB has the path of its image.
	Path string
	Size int64
	Keys []keys.Key

	name    string // what its keys are made from
	format  string
	skip    string // why it has no key
	lacksID bool   // it is a binary that was linked without an id
	folder  folder
	filed   keys.Key // where a symstore.exe tree had it, or the image it is embedded in
	*content
}

func (f *File) addKey(key keys.Key) {
	if !hasKey(f.Keys, key) {
		f.Keys = append(f.Keys, key)
	}
}

func hasKey(list []keys.Key, key keys.Key) bool {
	path := key.Path()
	return slices.ContainsFunc(list, func(k keys.Key) bool { return k.Path() == path })
}

var (
	errChanged = errors.New("the file changed while it was being read (is the build still running?)")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	buffers    = sync.Pool{New: func() any { return new([128 << 10]byte) }}
)

// content is the bytes of a file as they were when it was first opened. Keys,
// digest and upload each read it again, and must all see the same.
type content struct {
	local string
	root  *os.Root // if set, local is inside it
	stat  fs.FileInfo

	once   sync.Once
	digest store.Digest
	crc    uint32 // a cheap witness that a later read saw the hashed bytes
	err    error
}

func (c *content) open() (file *os.File, err error) {
	// O_NONBLOCK: a pipe put in the file's place must not block the open.
	if c.root != nil {
		file, err = c.root.OpenFile(c.local, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	} else {
		file, err = os.OpenFile(c.local, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	}
	if err != nil {
		return nil, err
	}
	if err := c.unchanged(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (c *content) unchanged(file *os.File) error {
	stat, err := file.Stat()
	switch {
	case err != nil:
		return err
	case !stat.Mode().IsRegular():
		return errors.New("not a regular file")
	case c.stat == nil:
		c.stat = stat
	case stat.Size() != c.stat.Size() || !stat.ModTime().Equal(c.stat.ModTime()):
		return errChanged
	}
	return nil
}

// inspect lends the open file to a reader of formats.
func inspect[T any](c *content, read func(r io.ReaderAt, size int64) (T, error)) (T, error) {
	file, err := c.open()
	if err != nil {
		var zero T
		return zero, err
	}
	defer file.Close()
	return read(file, c.stat.Size())
}

// feed writes all the bytes to the hashes.
func (c *content) feed(ctx context.Context, hashes ...hash.Hash) error {
	file, err := c.open()
	if err != nil {
		return err
	}
	defer file.Close()
	buffer := buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buffer)
	for ctx.Err() == nil {
		n, err := file.Read(buffer[:])
		for _, h := range hashes {
			h.Write(buffer[:n])
		}
		if errors.Is(err, io.EOF) {
			return c.unchanged(file)
		} else if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (c *content) sha1Sum(ctx context.Context) ([sha1.Size]byte, error) {
	sum := sha1.New()
	err := c.feed(ctx, sum)
	return [sha1.Size]byte(sum.Sum(nil)), err
}

// hash sets digest and crc, once.
func (c *content) hash(ctx context.Context) error {
	c.once.Do(func() {
		sum, crc := sha256.New(), crc32.New(castagnoli)
		if c.err = c.feed(ctx, sum, crc); c.err == nil {
			c.digest, c.crc = store.Digest(sum.Sum(nil)), crc.Sum32()
		}
	})
	return c.err
}

// reader returns the hashed bytes, or fails in place of the last of them.
func (c *content) reader(onRead func(int)) (io.ReadCloser, error) {
	file, err := c.open()
	if err != nil {
		return nil, inputError{err}
	}
	return &checkedReader{file: file, left: c.stat.Size(), want: c.crc, onRead: onRead}, nil
}

// An inputError is the fault of the file, not of the store.
type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

type checkedReader struct {
	file      *os.File
	left      int64
	crc, want uint32
	onRead    func(int)
}

func (r *checkedReader) Read(p []byte) (int, error) {
	if r.left == 0 {
		return 0, io.EOF
	}
	n, err := r.file.Read(p[:min(int64(len(p)), r.left)])
	r.crc = crc32.Update(r.crc, castagnoli, p[:n])
	r.left -= int64(n)
	if errors.Is(err, io.EOF) || r.left == 0 && r.crc != r.want {
		err = errChanged
	}
	if err != nil {
		r.left = 1 // so that a second Read does not find a clean end
		return 0, inputError{err}
	}
	if r.onRead != nil {
		r.onRead(n)
	}
	return n, nil
}

func (r *checkedReader) Close() error { return r.file.Close() }
