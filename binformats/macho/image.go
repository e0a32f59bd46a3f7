package macho

import (
	"debug/macho"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/internal/expand"
	"github.com/symindex/symindex/internal/extent"
)

// File types that debug/macho has no name for.
const (
	TypeCore macho.Type = 4
	TypeDSYM macho.Type = 10
)

const (
	loadUUID          macho.LoadCmd = 0x1b
	loadCodeSignature macho.LoadCmd = 0x1d

	attrInstructions = 0x80000400 // S_ATTR_PURE_INSTRUCTIONS and S_ATTR_SOME_INSTRUCTIONS
	maxCommands      = 1 << 16
	maxSections      = 1 << 14
)

// An Image is a thin file or one slice of a universal file. Of a core dump only
// Type is read.
type Image struct {
	Type     macho.Type
	UUID     uuid.NullUUID
	Sections []Section
	Symbols  int64 // entries in the symbol table

	file  extent.Extent
	order binary.ByteOrder
}

// A Section is a part of a segment.
type Section struct {
	Segment, Name string
	Size          uint64 // in the file, so before any expansion
	Flags         uint32

	offset uint64
}

// IsCode reports whether the file holds machine code in the section. A dSYM
// lists the code sections of its image with an offset of zero.
func (s Section) IsCode() bool { return s.Flags&attrInstructions != 0 && s.offset != 0 && s.Size > 0 }

// DWARFName returns "info" for __debug_info or __zdebug_info, and so on, as far
// as the 16 bytes of a name reach. It returns "" for other sections and empty ones.
func (s Section) DWARFName() string {
	for _, prefix := range []string{"__debug_", "__zdebug_"} {
		if name, ok := strings.CutPrefix(s.Name, prefix); ok && s.Size > 0 {
			return name
		}
	}
	return ""
}

// HasDebugInfo reports whether there is a __debug_info section, compressed or not.
func (m *Image) HasDebugInfo() bool {
	return slices.ContainsFunc(m.Sections, func(s Section) bool { return s.DWARFName() == "info" })
}

// Raw returns the bytes of a section as they are stored.
func (m *Image) Raw(s Section) (*io.SectionReader, error) {
	raw, err := m.raw(s)
	return raw.Reader(), err
}

// ExpandedSize returns the size of a section once any compression is undone.
func (m *Image) ExpandedSize(s Section) (int64, error) {
	data, err := m.data(s)
	return data.Size, err
}

func (m *Image) raw(s Section) (extent.Extent, error) {
	return m.file.Slice(fmt.Sprintf("section %q", s.Name), s.offset, s.Size)
}

func (m *Image) data(s Section) (expand.Data, error) {
	raw, err := m.raw(s)
	if err != nil {
		return expand.Data{}, err
	}
	if strings.HasPrefix(s.Name, "__zdebug_") {
		return expand.ZDebug(raw)
	}
	return expand.Rest(raw, 0, expand.Stored, s.Size)
}

func readImage(file extent.Extent, order binary.ByteOrder) (*Image, error) {
	c := file.Cursor(order)
	header := extent.Read[macho.FileHeader](c)
	symbolSize := uint64(12)
	if header.Magic == macho.Magic64 {
		c.Skip(4)
		symbolSize = 16
	}
	if header.Ncmd > maxCommands && header.Type != TypeCore {
		c.Failf("there are %d load commands, more than the limit of %d", header.Ncmd, maxCommands)
	}
	m := &Image{Type: header.Type, file: file, order: order}
	if c.Err() != nil || m.Type == TypeCore {
		return m, c.Err()
	}
	if err := file.Check("the list of load commands", c.Pos(), uint64(header.Cmdsz)); err != nil {
		return nil, err
	}
	end := c.Pos() + uint64(header.Cmdsz)
	for i := range header.Ncmd {
		start := c.Pos()
		command, size := macho.LoadCmd(c.Uint(4)), c.Uint(4)
		c.MoveTo(start)
		if err := m.readCommand(c, command, symbolSize); err != nil {
			return nil, err
		}
		if size < 8 || start+size > end || c.Pos() > start+size {
			c.Failf("load command %d has the impossible size %d", i, size)
		}
		if c.MoveTo(start + size); c.Err() != nil {
			return nil, c.Err()
		}
	}
	return m, nil
}

func (m *Image) readCommand(c *extent.Cursor, command macho.LoadCmd, symbolSize uint64) error {
	switch command {
	case loadUUID:
		c.Skip(8)
		m.UUID = uuid.NullUUID{UUID: extent.Read[uuid.UUID](c), Valid: true}
	case macho.LoadCmdSegment:
		s := extent.Read[macho.Segment32](c)
		return m.readSegment(c, macho.Segment64{Cmd: command, Name: s.Name, Offset: uint64(s.Offset), Filesz: uint64(s.Filesz), Nsect: s.Nsect})
	case macho.LoadCmdSegment64:
		return m.readSegment(c, extent.Read[macho.Segment64](c))
	case macho.LoadCmdSymtab:
		s := extent.Read[macho.SymtabCmd](c)
		m.Symbols = int64(s.Nsyms)
		if err := m.check("the symbol table", uint64(s.Symoff), uint64(s.Nsyms)*symbolSize); err != nil {
			return err
		}
		return m.check("the string table", uint64(s.Stroff), uint64(s.Strsize))
	case loadCodeSignature:
		c.Skip(8)
		return m.check("the code signature", c.Uint(4), c.Uint(4))
	}
	return nil
}

func (m *Image) check(what string, offset, size uint64) error {
	if size == 0 {
		return nil
	}
	return m.file.Check(what, offset, size)
}

func (m *Image) readSegment(c *extent.Cursor, segment macho.Segment64) error {
	if uint64(len(m.Sections))+uint64(segment.Nsect) > maxSections {
		return fmt.Errorf("there are more than %d sections", maxSections)
	}
	next := segment.Offset
	for range segment.Nsect {
		var s macho.Section64
		if segment.Cmd == macho.LoadCmdSegment64 {
			s = extent.Read[macho.Section64](c)
		} else {
			n := extent.Read[macho.Section32](c)
			s = macho.Section64{Name: n.Name, Seg: n.Seg, Size: uint64(n.Size), Offset: n.Offset, Flags: n.Flags}
		}
		if c.Err() != nil {
			return c.Err()
		}
		offset := uint64(s.Offset)
		// The field has 32 bits. In a dSYM of over 4 GiB it wraps, and sections are in file order.
		if (segment.Offset+segment.Filesz)>>32 != 0 && offset != 0 {
			offset = next + uint64(s.Offset-uint32(next))
			next = offset + s.Size
		}
		m.Sections = append(m.Sections, Section{extent.BeforeZero(s.Seg[:]), extent.BeforeZero(s.Name[:]), s.Size, s.Flags, offset})
	}
	return m.check(fmt.Sprintf("segment %q", extent.BeforeZero(segment.Name[:])), segment.Offset, segment.Filesz)
}
