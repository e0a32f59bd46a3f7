package gzfile

import (
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"

	"github.com/symindex/symindex/store/internal/seek"
)

// Expand returns the size original bytes of a gzip stream. Seeking is free
// until the next Read, which decompresses up to the new place. The last bytes
// are held back until the checksum is right, so damage never looks complete.
func Expand(stored io.ReadSeekCloser, size int64) io.ReadSeekCloser {
	return &expander{stored: &source{ReadSeekCloser: stored}, size: size}
}

type expander struct {
	stored *source
	z      *gzip.Reader
	size   int64
	at     int64 // where z stands
	want   int64 // where the next Read starts
}

// A source remembers its own failure: a broken download is not damage.
type source struct {
	io.ReadSeekCloser
	failed bool
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.ReadSeekCloser.Read(p)
	s.failed = s.failed || err != nil && !errors.Is(err, io.EOF)
	return n, err
}

func (e *expander) Read(p []byte) (int, error) {
	if e.want >= e.size {
		return 0, io.EOF
	}
	n, err := e.read(p)
	var corrupt flate.CorruptInputError
	ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	if !e.stored.failed && (ended || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader) || errors.As(err, &corrupt)) {
		return 0, fmt.Errorf("%w: %s", ErrDamaged, err.Error())
	}
	return n, err
}

func (e *expander) read(p []byte) (int, error) {
	if err := e.position(); err != nil {
		return 0, err
	}
	n, err := e.z.Read(p[:min(int64(len(p)), e.size-e.at)])
	e.at += int64(n)
	e.want = e.at
	if e.at < e.size {
		return n, err
	}
	if err == nil {
		var surplus int64
		if surplus, err = io.CopyN(io.Discard, e.z, 1); surplus > 0 {
			return 0, fmt.Errorf("%w: it is longer than its header says", ErrDamaged)
		}
	}
	if !errors.Is(err, io.EOF) {
		return 0, err
	}
	return n, nil
}

func (e *expander) position() (err error) {
	if e.z == nil || e.want < e.at {
		if _, err := e.stored.Seek(0, io.SeekStart); err != nil {
			return err
		}
		if e.z, err = gzip.NewReader(e.stored); err != nil {
			return err
		}
		e.at = 0
	}
	if e.want > e.at {
		var skipped int64
		skipped, err = io.CopyN(io.Discard, e.z, e.want-e.at)
		e.at += skipped
	}
	return err
}

func (e *expander) Seek(offset int64, whence int) (int64, error) {
	return seek.Move(&e.want, e.size, offset, whence)
}

func (e *expander) Close() error { return e.stored.Close() }
