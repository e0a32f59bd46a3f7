// Package pe reads the identity and the debug directory of a Portable
// Executable image. Unlike debug/pe it takes any machine type and any directory
// count, and it loads no symbol table.
package pe

import (
	"bytes"
	"debug/pe"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/symindex/symindex/internal/extent"
)

// ErrFormat means that a file is not a PE image. It may be a DOS program.
var ErrFormat = errors.New("not a PE image")

var le = binary.LittleEndian

const (
	dosHeaderSize     = 64
	fileHeaderSize    = 20
	sizeOfImageOffset = 56
)

// A File is what the headers of an image say.
type File struct {
	Timestamp   uint32 // often a hash, not a date
	SizeOfImage uint32
	PDBs        []PDB
	PerfMaps    []PerfMap
	Embedded    *EmbeddedPDB // nil if there is none
}

// Match reports whether a file that starts with head may be an image.
func Match(head []byte) bool { return bytes.HasPrefix(head, []byte("MZ")) }

// image is a file's headers while they are being read.
type image struct {
	file        extent.Extent
	header      pe.FileHeader
	sizeOfImage uint32
	directories [16]pe.DataDirectory
	sections    []pe.SectionHeader32
}

// Read reads the headers of an image and checks that all they describe is there.
func Read(r io.ReaderAt, size int64) (*File, error) {
	m := &image{file: extent.File(r, size)}
	offset, err := m.findHeader()
	if err != nil {
		return nil, err
	}
	if err := m.readHeaders(offset); err != nil {
		return nil, err
	}
	if err := m.checkWhole(); err != nil {
		return nil, err
	}
	f := &File{Timestamp: m.header.TimeDateStamp, SizeOfImage: m.sizeOfImage}
	if err := m.readDebugDirectory(f); err != nil {
		return nil, err
	}
	return f, nil
}

// findHeader returns the offset of the COFF header. Without a PE signature,
// only a DOS header as Windows linkers write it tells damage from other files.
func (m *image) findHeader() (uint64, error) {
	dos, err := m.file.Head(dosHeaderSize)
	if err != nil {
		return 0, err
	}
	if !Match(dos) {
		return 0, ErrFormat
	}
	orForeign := func(damage error) (uint64, error) {
		if !isLinkerStub(dos) {
			return 0, ErrFormat
		}
		return 0, damage
	}
	if err := m.file.Check("the DOS header", 0, dosHeaderSize); err != nil {
		return orForeign(err)
	}
	offset := uint64(le.Uint32(dos[0x3c:]))
	if err := m.file.Check("the PE header", offset, 4); err != nil {
		return orForeign(err)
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
	return orForeign(fmt.Errorf("there is no PE signature at offset %d, where the DOS header points", offset))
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

func (m *image) readHeaders(offset uint64) error {
	coff, err := m.file.Slice("the COFF header", offset, fileHeaderSize)
	if err != nil {
		return err
	}
	c := coff.Cursor(le)
	if m.header = extent.Read[pe.FileHeader](c); c.Err() != nil {
		return c.Err()
	}
	offset += fileHeaderSize
	optional, err := m.file.Bytes("the optional header", offset, uint64(m.header.SizeOfOptionalHeader))
	if err != nil {
		return err
	}
	if err := m.parseOptionalHeader(optional); err != nil {
		return err
	}
	table, err := m.file.Slice("the section table", offset+uint64(len(optional)), 40*uint64(m.header.NumberOfSections))
	if err != nil {
		return err
	}
	for c = table.Cursor(le); c.Left() > 0; {
		m.sections = append(m.sections, extent.Read[pe.SectionHeader32](c))
	}
	return c.Err()
}

func (m *image) parseOptionalHeader(optional []byte) error {
	if len(optional) < sizeOfImageOffset+4 {
		return fmt.Errorf("the optional header has %d bytes, too few to hold the image size", len(optional))
	}
	var start int
	switch magic := le.Uint16(optional); magic {
	case 0x10b:
		start = 96
	case 0x20b:
		start = 112
	default:
		return fmt.Errorf("the optional header has the unknown magic number %#x", magic)
	}
	m.sizeOfImage = le.Uint32(optional[sizeOfImageOffset:])
	if len(optional) < start {
		return nil
	}
	// The count and the header's size may disagree: a directory needs both.
	count := min(le.Uint32(optional[start-4:]), uint32(len(optional)-start)/8, uint32(len(m.directories)))
	_, err := binary.Decode(optional[start:], le, m.directories[:count])
	return err
}

func (m *image) checkWhole() error {
	var end uint64
	for _, s := range m.sections {
		offset, size := uint64(s.PointerToRawData), uint64(s.SizeOfRawData)
		if offset == 0 || size == 0 {
			continue
		}
		if !m.file.Holds(offset, size) {
			return m.file.Check(fmt.Sprintf("section %q", extent.BeforeZero(s.Name[:])), offset, size)
		}
		end = max(end, offset+size)
	}
	// This directory alone holds a file offset.
	if d := m.directories[pe.IMAGE_DIRECTORY_ENTRY_SECURITY]; d.VirtualAddress != 0 && d.Size != 0 {
		if err := m.file.Check("the certificate table", uint64(d.VirtualAddress), uint64(d.Size)); err != nil {
			return err
		}
	}
	// Packers leave a stale pointer, so a symbol table counts only right after the sections.
	if end == 0 || uint64(m.header.PointerToSymbolTable) != end || m.header.NumberOfSymbols == 0 {
		return nil
	}
	end += pe.COFFSymbolSize * uint64(m.header.NumberOfSymbols)
	length, err := m.file.Bytes("the symbol table", end, 4)
	if err != nil {
		return err
	}
	return m.file.Check("the string table", end, uint64(le.Uint32(length)))
}

// offsetOf returns where in the file the byte at an address is stored.
func (m *image) offsetOf(address uint32) (uint64, bool) {
	for _, s := range m.sections {
		if s.PointerToRawData != 0 && address >= s.VirtualAddress && address-s.VirtualAddress < s.SizeOfRawData {
			return uint64(s.PointerToRawData) + uint64(address-s.VirtualAddress), true
		}
	}
	return 0, false
}
