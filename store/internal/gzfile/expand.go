package gzfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"

	"github.com/symindex/symindex/store/internal/seek"
)

// Expand returns the size original bytes of a gzip stream. The last bytes are
// held back until the checksum is right, so damage never looks complete.
//
// Seeking is free until the next Read, which expands up to the new place. On its way it
// leaves an index, from which later readers with the same id start close to any place
// that has been passed. A seek to near the end checks the whole stream first. The id must
// differ whenever the stored bytes do.
func Expand(stored io.ReadSeekCloser, size int64, id string) io.ReadSeekCloser {
	return &expander{stored: &source{ReadSeekCloser: stored}, size: size, id: id, closed: make(chan struct{})}
}

var errTooLong = fmt.Errorf("%w: it is longer than its header says", ErrDamaged)

type expander struct {
	stored *source
	size   int64
	id     string
	z      *inflater // nil before the first Read
	want   int64     // where the next Read starts

	closing sync.Once
	closed  chan struct{}
}

// A source notes when reading fails, so that a broken download is not reported
// as a damaged file.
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
		n, err = 0, fmt.Errorf("%w: %s", ErrDamaged, err.Error())
	}
	if errors.Is(err, ErrDamaged) {
		indexes.forget(e.id)
	}
	return n, err
}

func (e *expander) read(p []byte) (int, error) {
	if err := e.position(); err != nil {
		return 0, err
	}
	n, err := e.z.Read(p[:min(int64(len(p)), e.size-e.want)])
	e.want = e.z.at
	if e.want < e.size {
		return n, err
	}
	if err == nil {
		_, err = io.CopyN(io.Discard, e.z, 1)
		if e.z.at > e.size {
			return 0, errTooLong
		}
	}
	if !errors.Is(err, io.EOF) {
		return 0, err
	}
	return n, nil
}

// position brings z to want.
func (e *expander) position() error {
	if e.z != nil && e.z.at == e.want {
		return nil
	}
	if e.want >= minSpacing && !e.isIndexed() {
		end, err := indexes.takeTurn(e.id, e.closed)
		if err != nil {
			return err
		}
		defer end()
		if e.isNearEnd() && !indexes.get(e.id).checked {
			if err := e.checkWhole(); err != nil {
				return err
			}
		}
	}
	return e.skipTo(e.want)
}

func (e *expander) isNearEnd() bool { return e.want >= e.size-2*spacing(e.size) }

// isIndexed reports whether want can be reached without a long pass.
func (e *expander) isIndexed() bool {
	x := indexes.get(e.id)
	return x.checked || !e.isNearEnd() && e.want-x.before(e.want).UncompressedOffset < 2*spacing(e.size)
}

func (e *expander) checkWhole() error {
	if err := e.skipTo(e.size); err != nil {
		return err
	}
	if n, err := io.CopyN(io.Discard, e.z, 1); n > 0 {
		return errTooLong
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	indexes.markChecked(e.id)
	return nil
}

func (e *expander) skipTo(offset int64) error {
	from := indexes.get(e.id).before(offset)
	noting := offset >= minSpacing // a plain download needs no index
	if e.z == nil || e.z.at > offset || e.z.at < from.UncompressedOffset || noting && e.z.note == nil {
		if err := e.restart(from, noting); err != nil {
			return err
		}
	}
	_, err := io.CopyN(io.Discard, e.z, offset-e.z.at)
	return err
}

func (e *expander) restart(from checkpoint, noting bool) (err error) {
	e.z = nil
	var note func(checkpoint)
	if noting {
		note = func(c checkpoint) { indexes.add(e.id, e.size, c) }
	}
	var buffered *bufio.Reader
	if from.UncompressedOffset == 0 {
		from, buffered, err = firstCheckpoint(e.stored)
	} else {
		_, err = e.stored.Seek(from.header+from.CompressedOffset, io.SeekStart)
		buffered = bufio.NewReader(e.stored)
	}
	if err == nil {
		e.z = newInflater(buffered, from, e.size, note)
	}
	return err
}

func (e *expander) Seek(offset int64, whence int) (int64, error) {
	return seek.Move(&e.want, e.size, offset, whence)
}

func (e *expander) Close() error {
	e.closing.Do(func() { close(e.closed) })
	return e.stored.Close()
}
