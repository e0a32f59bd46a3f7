// Package pe reads the identity and the debug directory of a Portable
// Executable image. It opens the image through debug/pe, but takes any machine
// type and any directory count, loads no symbols, and notices truncation.
package pe

import (
	"bytes"
	"debug/pe"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/symindex/symindex/binformats/internal/newfile"
	"github.com/symindex/symindex/internal/extent"
)

// ErrFormat means that a file is not a PE image. It may be a DOS program.
var ErrFormat = errors.New("not a PE image")

var le = binary.LittleEndian

const (
	dosHeaderSize     = 64
	fileHeaderSize    = 20
	sectionHeaderSize = 40
	sizeOfImageOffset = 56
)

// A File is what the headers of an image say.
type File struct {
	Timestamp   uint32 // often a hash, not a date
	SizeOfImage uint32
	PDBs        []PDB
	PerfMaps    []PerfMap
	Embedded    *EmbeddedPDB // nil if there is none
	Checksums   []Checksum   // of its portable PDB
}

// Match reports whether a file that starts with head may be an image.
func Match(head []byte) bool { return bytes.HasPrefix(head, []byte("MZ")) }

// image is a file's headers while they are being read.
type image struct {
	*pe.File
	file        extent.Extent
	sizeOfImage uint32
	linkerMajor uint8
	loaded      bool // file is memory, where each section is at its address
	directories [16]pe.DataDirectory
}

// open reads the headers of an image and checks that all they describe is there.
func open(r io.ReaderAt, size int64) (*image, error) {
	m := &image{file: extent.File(r, size)}
	offset, err := m.findHeader()
	if err == nil {
		err = m.readHeaders(offset)
	}
	if err == nil {
		err = m.checkWhole()
	}
	return m, err
}

// Read reads the headers of an image and checks that all they describe is there.
func Read(r io.ReaderAt, size int64) (*File, error) {
	m, err := open(r, size)
	if err != nil {
		return nil, err
	}
	f := &File{Timestamp: m.TimeDateStamp, SizeOfImage: m.sizeOfImage}
	if err := m.readDebugDirectory(f); err != nil {
		return nil, err
	}
	return f, nil
}

// findHeader returns the offset of the COFF header. A file without a PE signature
// counts as damaged only if its DOS header is one that Windows linkers write. Any
// other such file is ErrFormat.
func (m *image) findHeader() (uint64, error) {
	dos, err := m.file.Head(dosHeaderSize)
	if err != nil {
		return 0, err
	}
	if !Match(dos) {
		return 0, ErrFormat
	}
	damagedOrNotPE := func(damage error) (uint64, error) {
		if !isLinkerStub(dos) {
			return 0, ErrFormat
		}
		return 0, damage
	}
	if err := m.file.Check("the DOS header", 0, dosHeaderSize); err != nil {
		return damagedOrNotPE(err)
	}
	offset := uint64(le.Uint32(dos[0x3c:]))
	if err := m.file.Check("the PE header", offset, 4); err != nil {
		return damagedOrNotPE(err)
	}
	signature, err := m.file.Bytes("the PE header", offset, 4)
	if err != nil {
		return 0, err
	}
	if string(signature) == "PE\x00\x00" {
		return offset + 4, nil
	}
	switch string(signature[:2]) {
	case "MZ", "NE", "LE", "LX": // DOS, 16-bit Windows, OS/2
		return 0, ErrFormat
	}
	return damagedOrNotPE(fmt.Errorf("there is no PE signature at offset %d, where the DOS header points", offset))
}

// isLinkerStub knows the DOS headers of link.exe and GNU ld, lld, and Borland.
func isLinkerStub(dos []byte) bool {
	for _, start := range []string{"MZ\x90\x00\x03\x00", "MZx\x00\x01\x00", "MZP\x00\x02\x00"} {
		if bytes.HasPrefix(dos, []byte(start)) {
			return true
		}
	}
	return false
}

// readHeaders gives NewFile the COFF header, the optional header and the section table.
func (m *image) readHeaders(offset uint64) error {
	coff, err := m.file.Bytes("the COFF header", offset, fileHeaderSize)
	if err != nil {
		return err
	}
	offset += fileHeaderSize
	optional, err := m.file.Bytes("the optional header", offset, uint64(le.Uint16(coff[16:])))
	if err != nil {
		return err
	}
	if len(optional) < sizeOfImageOffset+4 {
		return fmt.Errorf("the optional header has %d bytes, too few to hold the image size", len(optional))
	}
	table, err := m.file.Bytes("the section table", offset+uint64(len(optional)), sectionHeaderSize*uint64(le.Uint16(coff[2:])))
	if err != nil {
		return err
	}
	m.File, err = newfile.Call(pe.NewFile, masked(coff, optional, table))
	if err != nil {
		return err
	}
	m.Machine, m.PointerToSymbolTable, m.linkerMajor = le.Uint16(coff), le.Uint32(coff[8:]), optional[2]
	for i, s := range m.Sections {
		s.Name = extent.BeforeZero(table[i*sectionHeaderSize:][:8])
	}
	switch h := m.OptionalHeader.(type) {
	case *pe.OptionalHeader32:
		m.sizeOfImage, m.directories = h.SizeOfImage, h.DataDirectory
	case *pe.OptionalHeader64:
		m.sizeOfImage, m.directories = h.SizeOfImage, h.DataDirectory
	}
	return nil
}

// masked joins the headers, without the fields that NewFile would refuse or follow.
func masked(coff, optional, table []byte) []byte {
	start := 96 // of the directories
	if le.Uint16(optional) == 0x20b {
		start = 112
	}
	// The count and the header's size may disagree: a directory needs both.
	room := uint32(max(len(optional)-start, 0) / 8)
	optional = append(optional, make([]byte, start)...)
	count := min(le.Uint32(optional[start-4:]), room, 16)
	le.PutUint32(optional[start-4:], count)
	optional = optional[:start+8*int(count)]

	data := slices.Concat(coff, optional, table)
	clear(data[0:2])  // Machine
	clear(data[8:12]) // PointerToSymbolTable
	le.PutUint16(data[16:], uint16(len(optional)))
	for section := range slices.Chunk(data[len(data)-len(table):], sectionHeaderSize) {
		clear(section[0:8])   // Name, which may point into the string table
		clear(section[32:34]) // NumberOfRelocations
	}
	return data
}

func (m *image) checkWhole() error {
	var end uint64
	for _, s := range m.Sections {
		offset, size := uint64(s.Offset), uint64(s.Size)
		if offset == 0 || size == 0 {
			continue
		}
		if !m.file.Holds(offset, size) {
			return m.file.Check(fmt.Sprintf("section %q", s.Name), offset, size)
		}
		end = max(end, offset+size)
	}
	// Unlike the other directories, this one holds a file offset and not an address.
	d := m.directories[pe.IMAGE_DIRECTORY_ENTRY_SECURITY]
	if d.VirtualAddress != 0 && d.Size != 0 {
		if err := m.file.Check("the certificate table", uint64(d.VirtualAddress), uint64(d.Size)); err != nil {
			return err
		}
	}
	// Packers leave a stale pointer, so a symbol table counts only right after the sections.
	if end == 0 || uint64(m.PointerToSymbolTable) != end || m.NumberOfSymbols == 0 {
		return nil
	}
	end += pe.COFFSymbolSize * uint64(m.NumberOfSymbols)
	length, err := m.file.Bytes("the symbol table", end, 4)
	if err != nil {
		return err
	}
	return m.file.Check("the string table", end, uint64(le.Uint32(length)))
}

// offsetOf returns where in the file the byte at an address is stored.
func (m *image) offsetOf(address uint32) (uint64, bool) {
	if m.loaded {
		return uint64(address), true
	}
	for _, s := range m.Sections {
		if s.Offset != 0 && address >= s.VirtualAddress && address-s.VirtualAddress < s.Size {
			return uint64(s.Offset) + uint64(address-s.VirtualAddress), true
		}
	}
	return 0, false
}
