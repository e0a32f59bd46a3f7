// Package elf reads the build id, the sections and the debug links of an ELF
// file. Unlike debug/elf it notices a truncated file, and ignores the stale
// program headers of a debug companion.
package elf

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/symindex/symindex/internal/extent"
)

// ErrFormat means that a file is not an ELF file.
var ErrFormat = errors.New("not an ELF file")

// maxHeaders limits sections and segments alike.
const maxHeaders = 1 << 20

// A File is an open ELF file. Of a core dump only Type and ByteOrder are read.
type File struct {
	Type      elf.Type
	ByteOrder binary.ByteOrder
	// Sections is empty if there is no section table. Those of an object file
	// without a build id have no names, which can take megabytes.
	Sections []Section
	// BuildID has its true length, and is nil if there is none. A DWARF 5
	// supplementary file has no note: its id is the checksum in .debug_sup.
	BuildID []byte

	file     extent.Extent
	machine  elf.Machine
	wide     bool // ELFCLASS64
	segments []elf.ProgHeader
}

// Match reports whether a file that starts with head is an ELF file.
func Match(head []byte) bool { return bytes.HasPrefix(head, []byte(elf.ELFMAG)) }

// Open reads the headers of a file and checks that all they describe is there.
func Open(r io.ReaderAt, size int64) (*File, error) {
	f := &File{file: extent.File(r, size)}
	header, err := f.readHeader()
	if err != nil {
		return nil, err
	}
	if f.Type == elf.ET_CORE {
		return f, nil
	}
	if err := f.readSections(header); err != nil {
		return nil, err
	}
	if err := f.readSegments(header); err != nil {
		return nil, err
	}
	if f.BuildID, err = f.findBuildID(); err != nil {
		return nil, err
	}
	if f.BuildID != nil || !f.isObject() {
		if err := f.nameSections(header); err != nil {
			return nil, err
		}
	}
	if err := f.checkWhole(); err != nil {
		return nil, err
	}
	if f.BuildID == nil {
		link, own, err := f.readDebugSup()
		if err != nil {
			return nil, err
		}
		if own {
			f.BuildID = link.BuildID
		}
	}
	return f, nil
}

// readHeader returns the header of either class in the wider form.
func (f *File) readHeader() (elf.Header64, error) {
	head, err := f.file.Head(64)
	if err != nil {
		return elf.Header64{}, err
	}
	if !Match(head) {
		return elf.Header64{}, ErrFormat
	}
	if err := f.file.Check("the ELF header", 0, elf.EI_NIDENT); err != nil {
		return elf.Header64{}, err
	}
	class, data := elf.Class(head[elf.EI_CLASS]), elf.Data(head[elf.EI_DATA])
	if class != elf.ELFCLASS32 && class != elf.ELFCLASS64 || data != elf.ELFDATA2LSB && data != elf.ELFDATA2MSB {
		return elf.Header64{}, fmt.Errorf("the ELF header has an unknown class (%d) or byte order (%d)", class, data)
	}
	f.wide, f.ByteOrder = class == elf.ELFCLASS64, binary.LittleEndian
	if data == elf.ELFDATA2MSB {
		f.ByteOrder = binary.BigEndian
	}
	if err := f.file.Check("the ELF header", 0, f.byClass(52, 64)); err != nil {
		return elf.Header64{}, err
	}
	var h elf.Header64
	if f.wide {
		_, err = binary.Decode(head, f.ByteOrder, &h)
	} else {
		var n elf.Header32
		_, err = binary.Decode(head, f.ByteOrder, &n)
		h = elf.Header64{
			Type: n.Type, Machine: n.Machine, Phoff: uint64(n.Phoff), Shoff: uint64(n.Shoff),
			Phentsize: n.Phentsize, Phnum: n.Phnum, Shentsize: n.Shentsize, Shnum: n.Shnum, Shstrndx: n.Shstrndx,
		}
	}
	f.Type, f.machine = elf.Type(h.Type), elf.Machine(h.Machine)
	return h, err
}

func (f *File) byClass(narrow, wide uint64) uint64 {
	if f.wide {
		return wide
	}
	return narrow
}

// readTable calls read at each of count entries, which are stride bytes apart.
func (f *File) readTable(what string, offset, count, stride, entrySize uint64, read func(*extent.Cursor)) error {
	if stride < entrySize {
		return fmt.Errorf("%s has entries of %d bytes, where %d are needed", what, stride, entrySize)
	}
	if count > maxHeaders {
		return fmt.Errorf("%s has %d entries, more than the limit of %d", what, count, maxHeaders)
	}
	table, err := f.file.Slice(what, offset, count*stride)
	if err != nil {
		return err
	}
	c := table.Cursor(f.ByteOrder)
	for c.Left() > 0 {
		read(c)
		c.Skip(stride - entrySize)
	}
	return c.Err()
}

func (f *File) readSegments(h elf.Header64) error {
	count := uint64(h.Phnum)
	if count == 0xffff && len(f.Sections) > 0 {
		count = uint64(f.Sections[0].info)
	}
	if h.Phoff == 0 || count == 0 {
		return nil
	}
	return f.readTable("the program header table", h.Phoff, count, uint64(h.Phentsize), f.byClass(32, 56), func(c *extent.Cursor) {
		if f.wide {
			p := extent.Read[elf.Prog64](c)
			f.segments = append(f.segments, elf.ProgHeader{Type: elf.ProgType(p.Type), Off: p.Off, Filesz: p.Filesz, Align: p.Align})
			return
		}
		p := extent.Read[elf.Prog32](c)
		f.segments = append(f.segments, elf.ProgHeader{Type: elf.ProgType(p.Type), Off: uint64(p.Off), Filesz: uint64(p.Filesz), Align: uint64(p.Align)})
	})
}

func (f *File) checkWhole() error {
	for i, s := range f.Sections {
		if s.HasData() && !f.file.Holds(s.Offset, s.Size) {
			return f.file.Check(fmt.Sprintf("section %d %q", i, s.Name), s.Offset, s.Size)
		}
	}
	// A companion keeps the program headers of the image that it was cut from.
	if f.IsCompanion() {
		return nil
	}
	for i, p := range f.segments {
		if (p.Type == elf.PT_LOAD || p.Type == elf.PT_NOTE) && p.Filesz > 0 && !f.file.Holds(p.Off, p.Filesz) {
			return f.file.Check(fmt.Sprintf("segment %d", i), p.Off, p.Filesz)
		}
	}
	return nil
}
