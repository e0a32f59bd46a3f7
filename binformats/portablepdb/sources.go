package portablepdb

import (
	"bytes"
	"crypto"
	"errors"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/internal/guid"
	"github.com/symindex/symindex/binformats/source"
	"github.com/symindex/symindex/internal/extent"
)

var algorithms = map[uuid.UUID]crypto.Hash{
	uuid.MustParse("406ea660-64cf-4c82-b6f0-42d48172a799"): crypto.MD5,
	uuid.MustParse("ff1816ec-aa5e-4d10-87f7-6f4963833460"): crypto.SHA1,
	uuid.MustParse("8829d00f-11b8-4213-878b-770e8597ac16"): crypto.SHA256,
}

// Sources visits the rows of the Document table.
func (f *File) Sources(visit source.Visitor) error {
	tables, err := f.openTables()
	if err != nil {
		return err
	}
	rows, index := tables.rows[documentTable], func(wide uint64) uint64 { return tables.Uint(tables.heapIndex(wide)) }
	blobs, guids := f.heap("#Blob"), f.heap("#GUID")
	for ; rows > 0 && tables.Err() == nil; rows-- {
		name, algorithm, hash := index(wideBlobs), index(wideGUIDs), index(wideBlobs)
		index(wideGUIDs) // language
		file := source.File{Path: documentName(blobs, name)}
		if algorithm != 0 {
			guids.MoveTo(16 * (algorithm - 1))
			known, sum := algorithms[guid.Decode(guids.Bytes(16))], blob(blobs, hash)
			if known != 0 && known.Size() == len(sum) {
				file.Algorithm, file.Checksum = known, bytes.Clone(sum)
			}
		}
		if err := errors.Join(tables.Err(), blobs.Err(), guids.Err()); err != nil {
			return err
		}
		if err := visit(file); err != nil {
			return err
		}
	}
	return tables.Err()
}

func (f *File) heap(name string) *extent.Cursor {
	stream := f.streams[name].Reader()
	return extent.New("the "+name+" heap", stream, stream.Size()).Cursor(le)
}

// documentName decodes a separator, or zero for none, and the indexes of the parts.
func documentName(blobs *extent.Cursor, index uint64) string {
	encoded := bytes.Clone(blob(blobs, index))
	if len(encoded) == 0 {
		return ""
	}
	parts := extent.New("a document's name", bytes.NewReader(encoded), int64(len(encoded))).Cursor(le)
	separator := byte(parts.Uint(1))
	var name []byte
	for parts.Left() > 0 && blobs.Err() == nil {
		if parts.Pos() > 1 && separator != 0 {
			name = append(name, separator)
		}
		name = append(name, blob(blobs, compressedInt(parts))...)
		if len(name) > extent.MaxString {
			parts.Failf("a document's name has more than %d bytes", extent.MaxString)
		}
	}
	if parts.Err() != nil {
		blobs.Failf("%w", parts.Err())
	}
	return string(name)
}

// blob returns bytes that are valid until the next use of the heap.
func blob(heap *extent.Cursor, index uint64) []byte {
	if index == 0 {
		return nil
	}
	heap.MoveTo(index)
	size := compressedInt(heap)
	if size > extent.MaxString {
		heap.Failf("a document has a field of %d bytes, more than the limit of %d", size, extent.MaxString)
	}
	return heap.Bytes(size)
}

// compressedInt reads 1, 2 or 4 big-endian bytes, as the top bits say (ECMA-335, II.23.2).
func compressedInt(c *extent.Cursor) uint64 {
	first := c.Uint(1)
	switch {
	case first < 0x80:
		return first
	case first < 0xc0:
		return first&0x3f<<8 | c.Uint(1)
	}
	return first&0x1f<<24 | c.Uint(1)<<16 | c.Uint(1)<<8 | c.Uint(1)
}
