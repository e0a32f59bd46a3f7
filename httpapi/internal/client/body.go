package client

import (
	"bytes"
	"io"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// A body is the content of a request, which can be sent again.
type body struct {
	size  int64
	open  func() (io.ReadCloser, error)
	gzip  bool
	isNew bool // a server that does not send [wire.MaxUploadHeader] would refuse the request
}

func plain(content []byte) body {
	return body{size: int64(len(content)), open: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(content)), nil }}
}

// level takes debug files to about a third of their size, at over 100 MB/s a core.
const level = 3

var compressors = sync.Pool{New: func() any {
	writer, _ := gzip.NewWriterLevel(nil, level)
	return writer
}}

// compressed is [plain], with gzip where that saves bytes.
func compressed(content []byte) body {
	packed := bytes.NewBuffer(make([]byte, 0, len(content)/2))
	writer := compressors.Get().(*gzip.Writer)
	writer.Reset(packed)
	_, _ = writer.Write(content) // a Buffer does not fail
	_ = writer.Close()
	writer.Reset(nil)
	compressors.Put(writer)

	b := plain(content)
	if packed.Len() < len(content) {
		b = plain(packed.Bytes())
		b.gzip = true
	}
	b.isNew = true
	return b
}
