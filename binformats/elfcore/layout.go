package elfcore

import (
	"debug/elf"
	"encoding/binary"
)

// debug/elf cannot serve here: it reads section headers, which neither a
// mapped image nor a truncated core has.

const (
	headerSize    = 64     // of the larger class
	extendedCount = 0xffff // PN_XNUM
)

// A layout is a word size and a byte order.
type layout struct {
	word  int
	order binary.ByteOrder
}

// wordAt returns the word with the given index.
func (l layout) wordAt(data []byte, index int) uint64 {
	if l.word == 4 {
		return uint64(l.order.Uint32(data[4*index:]))
	}
	return l.order.Uint64(data[8*index:])
}

type header struct {
	layout
	kind                         elf.Type
	segmentOffset, sectionOffset uint64
	segmentSize, segments        int
}

func parseHeader(data []byte) (h header, ok bool) {
	if len(data) < headerSize || string(data[:4]) != elf.ELFMAG {
		return h, false
	}
	switch elf.Class(data[elf.EI_CLASS]) {
	case elf.ELFCLASS32:
		h.word = 4
	case elf.ELFCLASS64:
		h.word = 8
	default:
		return h, false
	}
	switch elf.Data(data[elf.EI_DATA]) {
	case elf.ELFDATA2LSB:
		h.order = binary.LittleEndian
	case elf.ELFDATA2MSB:
		h.order = binary.BigEndian
	default:
		return h, false
	}
	h.kind = elf.Type(h.order.Uint16(data[16:]))
	h.segmentOffset, h.sectionOffset = h.wordAt(data[24:], 1), h.wordAt(data[24:], 2)
	sizes := data[24+3*h.word+6:]
	h.segmentSize, h.segments = int(h.order.Uint16(sizes)), int(h.order.Uint16(sizes[2:]))
	return h, true
}

// A segment is a program header.
type segment struct {
	kind                                         elf.ProgType
	flags                                        elf.ProgFlag
	offset, address, fileSize, memorySize, align uint64
}

func (l layout) segmentSize() int { return 8 + 6*l.word }

func (l layout) parseSegment(data []byte) segment {
	s := segment{
		kind:       elf.ProgType(l.order.Uint32(data)),
		offset:     l.wordAt(data, 1),
		address:    l.wordAt(data, 2),
		fileSize:   l.wordAt(data, 4),
		memorySize: l.wordAt(data, 5),
	}
	if l.word == 4 {
		s.flags, s.align = elf.ProgFlag(l.wordAt(data, 6)), l.wordAt(data, 7)
	} else {
		s.flags, s.align = elf.ProgFlag(l.order.Uint32(data[4:])), l.wordAt(data, 6)
	}
	return s
}

const noteHeaderSize = 12

// A note gives the places of its parts, counted from its header.
type note struct {
	kind                      uint32
	nameSize, desc, size, end uint64
}

func (l layout) parseNote(header []byte, align uint64) note {
	round := func(n uint64) uint64 { return (n + align - 1) &^ (align - 1) }
	n := note{nameSize: uint64(l.order.Uint32(header)), size: uint64(l.order.Uint32(header[4:])), kind: l.order.Uint32(header[8:])}
	n.desc = round(noteHeaderSize + n.nameSize)
	n.end = round(n.desc + n.size)
	return n
}
