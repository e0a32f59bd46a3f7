// Package logfile writes a log that never fills its disk.
package logfile

import (
	"io"
	"os"
	"path/filepath"
	"sync"
)

// maxSize is where a file is set aside. One earlier file is kept.
const maxSize = 100 << 20

// A Writer opens its file at the first write. It is safe for concurrent use.
type Writer struct {
	path  string
	limit int64

	mu   sync.Mutex
	file *os.File
	size int64
}

// New returns a Writer that appends to the file at path.
func New(path string) *Writer { return &Writer{path: path, limit: maxSize} }

// Write with no bytes shows whether the file can be opened.
func (w *Writer) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.file != nil && w.size >= w.limit && w.isRegular() {
		_ = w.close()
		// On Windows this fails while someone reads the log. It is tried again at the next write.
		_ = os.Rename(w.path, w.path+".1")
	}
	if w.file == nil {
		if err := w.open(); err != nil {
			return 0, err
		}
	}
	n, err := w.file.Write(p)
	w.size += int64(n)
	return n, err
}

// isRegular keeps /dev/stdout or a link from being renamed.
func (w *Writer) isRegular() bool {
	stat, err := os.Lstat(w.path)
	return err != nil || stat.Mode().IsRegular()
}

func (w *Writer) open() (err error) {
	if err := os.MkdirAll(filepath.Dir(w.path), 0o777); err != nil {
		return err
	}
	w.file, err = os.OpenFile(w.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	w.size, _ = w.file.Seek(0, io.SeekEnd) // a pipe has no size
	return nil
}

// Close closes the file, if it is open.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.close()
}

func (w *Writer) close() error {
	file := w.file
	w.file = nil
	if file == nil {
		return nil
	}
	return file.Close()
}
