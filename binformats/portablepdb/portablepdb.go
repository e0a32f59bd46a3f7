// Package portablepdb reads the identity and the documents of a .NET portable
// PDB: ECMA-335 metadata with a #Pdb stream.
package portablepdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/internal/guid"
	"github.com/symindex/symindex/internal/extent"
)

// ErrFormat means that a file is not a portable PDB. It may be other metadata.
var ErrFormat = errors.New("not a portable PDB")

var le = binary.LittleEndian

const maxStreams = 64

// A File is an open portable PDB.
type File struct {
	GUID uuid.UUID

	streams map[string]extent.Extent
}

// Match reports whether a file that starts with head may be a portable PDB.
func Match(head []byte) bool { return bytes.HasPrefix(head, []byte("BSJB\x01\x00")) }

// Open reads the stream headers and checks that every stream is there.
func Open(r io.ReaderAt, size int64) (*File, error) {
	file := extent.File(r, size)
	c := file.Cursor(le)
	if head := c.Bytes(min(c.Left(), 12)); c.Err() == nil && !Match(head) {
		return nil, ErrFormat
	}
	c.Skip(c.Uint(4)) // the version string
	c.Skip(2)         // flags
	count := c.Uint(2)
	if count == 0 || count > maxStreams {
		c.Failf("the metadata header counts %d streams, not 1 to %d", count, maxStreams)
	}
	f := &File{streams: map[string]extent.Extent{}}
	for ; count > 0 && c.Err() == nil; count-- {
		offset, length, name := c.Uint(4), c.Uint(4), c.CString()
		c.Align(4)
		stream, err := file.Slice(fmt.Sprintf("stream %.32q", name), offset, length)
		if err != nil {
			c.Failf("%w", err)
		}
		f.streams[name] = stream
	}
	if c.Err() != nil {
		return nil, c.Err()
	}
	stream, ok := f.streams["#Pdb"]
	if !ok {
		return nil, ErrFormat
	}
	id, err := stream.Bytes("the PDB id", 0, 16)
	if err != nil {
		return nil, err
	}
	f.GUID = guid.Decode(id)
	return f, nil
}
