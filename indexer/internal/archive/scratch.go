package archive

import (
	"bytes"
	"fmt"
	"io"
	"os"
)

const chunkSize = 128 << 10

var zeroChunk [chunkSize]byte

// scratch writes entries to numbered files.
type scratch struct {
	dir    string
	buffer []byte
}

// write returns a new file that holds all of r, or leaves none.
func (s *scratch) write(b *budget, r io.Reader) (string, error) {
	f, err := os.CreateTemp(s.dir, "")
	if err != nil {
		return "", diskError(err)
	}
	err = s.fill(b, f, r)
	if closeErr := f.Close(); err == nil {
		err = diskError(closeErr)
	}
	if err != nil {
		_ = os.Remove(f.Name()) // the caller removes the folder in any case
		return "", err
	}
	return f.Name(), nil
}

// fill leaves holes for runs of zeros, so that a sparse file stays small.
func (s *scratch) fill(b *budget, f *os.File, r io.Reader) error {
	if s.buffer == nil {
		s.buffer = make([]byte, chunkSize)
	}
	for size := int64(0); ; {
		if err := b.cancelled(); err != nil {
			return err
		}
		n, err := readChunk(r, s.buffer)
		if !bytes.Equal(s.buffer[:n], zeroChunk[:n]) {
			if _, err := f.WriteAt(s.buffer[:n], size); err != nil {
				return diskError(err)
			}
		}
		size += int64(n)
		if err == io.EOF { //nolint:errorlint // only io.EOF itself is a clean end
			return diskError(f.Truncate(size))
		}
		if err != nil {
			return err
		}
	}
}

// readChunk is io.ReadFull, but a clean end stays apart from a truncated source.
func readChunk(r io.Reader, p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var more int
		more, err = r.Read(p[n:])
		n += more
	}
	return n, err
}

func withFile(name string, use func(*io.SectionReader) error) error {
	f, err := os.Open(name)
	if err != nil {
		return diskError(err)
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return diskError(err)
	}
	return use(io.NewSectionReader(f, 0, info.Size()))
}

func diskError(err error) error {
	if err == nil {
		return nil
	}
	return fatalError{fmt.Errorf("using scratch space for the archive: %w", err)}
}
