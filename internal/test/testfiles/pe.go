package testfiles

import (
	"slices"

	"github.com/google/uuid"
)

// A PE describes a 64-bit image whose one section holds the debug directory.
type PE struct {
	Machine        uint16
	Timestamp      uint32
	SizeOfImage    uint32
	DirectoryCount uint32 // as the header states it; there is always room for 16
	Debug          []DebugEntry
	Certificate    []byte
}

// A DebugEntry is an entry of the debug directory, with its data.
type DebugEntry struct {
	Type  uint32
	Minor int
	Data  []byte
}

// CodeView names a Windows PDB.
func CodeView(guid uuid.UUID, age uint32, path string) DebugEntry {
	return DebugEntry{Type: 2, Data: slices.Concat([]byte("RSDS"), storedGUID(guid), u32(age), cString(path))}
}

// PortableCodeView names a portable PDB.
func PortableCodeView(guid uuid.UUID, path string) DebugEntry {
	entry := CodeView(guid, 1, path)
	entry.Minor = 0x504d
	return entry
}

// Checksum gives the hash of a portable PDB.
func Checksum(algorithm string, sum []byte) DebugEntry {
	return DebugEntry{Type: 19, Data: slices.Concat(cString(algorithm), sum)}
}

// NB10 names a PDB 2.0 file.
func NB10(signature, age uint32, path string) DebugEntry {
	return DebugEntry{Type: 2, Data: slices.Concat([]byte("NB10"), u32(0, signature, age), cString(path))}
}

// PerfMap names an R2R map of version 1.
func PerfMap(signature [16]byte, path string) DebugEntry {
	return DebugEntry{Type: 21, Data: slices.Concat([]byte("R2RM"), signature[:], u32(1), cString(path))}
}

// EmbeddedPDB holds a portable PDB.
func EmbeddedPDB(pdb []byte) DebugEntry {
	return DebugEntry{Type: 17, Minor: 0x100, Data: slices.Concat([]byte("MPDB"), u32(size32(pdb)), compress(Deflate, pdb))}
}

// Bytes returns the whole file.
func (p PE) Bytes() []byte {
	const address, offset = 0x1000, 0x200
	var directory, data []byte
	directorySize := 28 * uint32(len(p.Debug))
	for _, e := range p.Debug {
		at := directorySize + size32(data)
		directory = slices.Concat(directory, u32(0, 0), u16(0, e.Minor), u32(e.Type, size32(e.Data), address+at, offset+at))
		data = pad(append(data, e.Data...), 4)
	}
	section := pad(slices.Concat(directory, data, []byte{0}), 0x200)

	optional := make([]byte, 112+16*8)
	copy(optional, u16(0x20b))
	copy(optional[32:], u32(0x1000, 0x200))
	copy(optional[56:], u32(p.SizeOfImage, offset))
	copy(optional[108:], u32(p.DirectoryCount))
	copy(optional[112+6*8:], u32(address, directorySize))
	if p.Certificate != nil {
		copy(optional[112+4*8:], u32(offset+size32(section), size32(p.Certificate)))
	}
	headers := slices.Concat(pad([]byte("MZ\x90\x00\x03\x00"), 60), u32(64), []byte("PE\x00\x00"),
		u16(int(p.Machine), 1), u32(p.Timestamp, 0, 0), u16(len(optional), 0x2022), optional,
		[]byte(".rdata\x00\x00"), u32(size32(section), address, size32(section), offset, 0, 0, 0, 0x40000040))
	return slices.Concat(pad(headers, offset), section, p.Certificate)
}
