package testfiles

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/google/uuid"
)

// A Document is a source file of a portable PDB.
type Document struct {
	Path   string
	SHA256 []byte // nil for no checksum
}

// PortablePDB returns a portable PDB that has a Document table and no other.
func PortablePDB(guid uuid.UUID, documents ...Document) []byte {
	return LinkedPortablePDB(guid, "", documents...)
}

// LinkedPortablePDB is [PortablePDB] with a Source Link map, unless that is empty. Its
// assembly then has 3,000 methods, enough to widen the index of a row's parent.
func LinkedPortablePDB(guid uuid.UUID, sourceLink string, documents ...Document) []byte {
	blobs := []byte{0}
	addBlob := func(b []byte) uint32 {
		if len(b) == 0 {
			return 0
		}
		index := size32(blobs)
		blobs = append(append(blobs, compressedInt(size32(b))...), b...)
		return index
	}
	const sha256Index, cSharpIndex = 1, 2
	guids := slices.Concat(storedGUID(uuid.MustParse("8829d00f-11b8-4213-878b-770e8597ac16")),
		storedGUID(uuid.MustParse("3f5162f8-07c6-11d3-9053-00c04fa302a1")))
	var rows [][4]uint32
	for _, d := range documents {
		separator := "/"
		if strings.Contains(d.Path, `\`) {
			separator = `\`
		}
		name := []byte(separator)
		for part := range strings.SplitSeq(d.Path, separator) {
			name = append(name, compressedInt(addBlob([]byte(part)))...)
		}
		row := [4]uint32{addBlob(name), 0, addBlob(d.SHA256), cSharpIndex}
		if d.SHA256 != nil {
			row[1] = sha256Index
		}
		rows = append(rows, row)
	}
	link := addBlob([]byte(sourceLink))
	heapSizes, blobIndexSize := byte(0), 2
	if len(blobs) > 0xffff {
		heapSizes, blobIndexSize = 4, 4
	}
	tables := slices.Concat(u32(0), []byte{2, 0, heapSizes, 1}, u64(1<<0x30), u64(0), u32(uint32(len(rows))))
	const methods = 3000
	if link != 0 {
		copy(tables[8:], u64(1<<0x30|1<<0x31|1<<0x37))
		tables = append(tables, u32(methods, 2)...)
	}
	for _, r := range rows {
		tables = slices.Concat(tables, u32(r[0])[:blobIndexSize], u16(int(r[1])), u32(r[2])[:blobIndexSize], u16(int(r[3])))
	}
	id := slices.Concat(storedGUID(guid), u32(0x80000001, 0), u64(0))
	if link != 0 {
		const module, linkIndex = 1<<5 | 7, 3
		id = slices.Concat(id[:24], u64(1<<0x06), u32(methods))
		guids = append(guids, storedGUID(uuid.MustParse("cc110556-a091-4d38-9fec-25ab9a351a6a"))...)
		tables = slices.Concat(tables, make([]byte, methods*(2+blobIndexSize)),
			u32(module), u16(cSharpIndex), u32(0)[:blobIndexSize], u32(module), u16(linkIndex), u32(link)[:blobIndexSize])
	}
	return metadata([]string{"#Pdb", "#~", "#Strings", "#US", "#GUID", "#Blob"}, id, tables, u32(0), u32(0), guids, blobs)
}

func metadata(names []string, streams ...[]byte) []byte {
	header := slices.Concat([]byte("BSJB"), u16(1, 1), u32(0, 12), pad(cString("PDB v1.0"), 4), u16(0, len(names)))
	start := size32(header)
	for _, name := range names {
		start += 8 + size32(pad(cString(name), 4))
	}
	var body []byte
	for i, name := range names {
		stream := pad(streams[i], 4)
		header = slices.Concat(header, u32(start+size32(body), size32(stream)), pad(cString(name), 4))
		body = append(body, stream...)
	}
	return append(header, body...)
}

// compressedInt encodes as ECMA-335, II.23.2, says.
func compressedInt(v uint32) []byte {
	switch {
	case v < 0x80:
		return []byte{byte(v)}
	case v < 0x4000:
		return binary.BigEndian.AppendUint16(nil, uint16(v)|0x8000)
	}
	return binary.BigEndian.AppendUint32(nil, v|0xc0000000)
}
