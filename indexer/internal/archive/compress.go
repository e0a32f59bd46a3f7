package archive

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
)

const gzipMagic = "\x1f\x8b\x08"

type decompressor func(io.Reader) (io.ReadCloser, error)

var errWindow = fmt.Errorf("it needs a compression window above %d MiB; unpack it and add the folder, or compress it with a smaller one: %w",
	maxWindow>>20, errors.ErrUnsupported)

// decompressorFor returns nil unless head begins a compressed stream.
func decompressorFor(head []byte) decompressor {
	has := func(offset int, magic string) bool {
		return len(head) > offset && bytes.HasPrefix(head[offset:], []byte(magic))
	}
	switch {
	case has(0, gzipMagic):
		return openGzip
	case has(0, "\xfd7zXZ\x00"):
		return openXZ
	case has(0, "\x28\xb5\x2f\xfd"), has(0, "\x50\x2a\x4d\x18"): // pzstd begins with a skippable frame
		return openZstd
	case has(0, "BZh") && has(4, "1AY&SY"):
		return openBzip2
	}
	return nil
}

func openPlain(r io.Reader) (io.ReadCloser, error) { return io.NopCloser(r), nil }

func openGzip(r io.Reader) (io.ReadCloser, error) {
	in := bufio.NewReader(r)
	z, err := gzip.NewReader(in)
	return io.NopCloser(&gzipReader{in: in, member: z}), err
}

// A gzipReader joins the members of a gzip file and, as gzip does, ignores what
// follows them: tar pads its output to a pipe with zeros.
type gzipReader struct {
	in     *bufio.Reader
	member *gzip.Reader
}

func (g *gzipReader) Read(p []byte) (int, error) {
	for {
		g.member.Multistream(false)
		n, err := g.member.Read(p)
		if err != io.EOF { //nolint:errorlint // a Reader ends with io.EOF itself
			return n, err
		}
		if next, _ := g.in.Peek(len(gzipMagic)); string(next) != gzipMagic {
			return n, io.EOF
		}
		if err := g.member.Reset(g.in); err != nil || n > 0 {
			return n, err
		}
	}
}

func openBzip2(r io.Reader) (io.ReadCloser, error) { return io.NopCloser(bzip2.NewReader(r)), nil }

func openZstd(r io.Reader) (io.ReadCloser, error) {
	d, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	if err != nil {
		return nil, err
	}
	return zstdReader{d.IOReadCloser()}, nil
}

type zstdReader struct{ io.ReadCloser }

func (z zstdReader) Read(p []byte) (int, error) {
	n, err := z.ReadCloser.Read(p)
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		err = errWindow
	}
	return n, err
}
