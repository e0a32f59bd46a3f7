package elfcore

import (
	"bytes"
	"debug/elf"
	"slices"
)

const (
	maxImageSegments = 1024
	maxImageTable    = 16 << 10 // a note segment or the dynamic section
	maxBuildID       = 128
	maxLinks         = 1 << 16
	noteBuildID      = 3
	// firstPage is what the kernel dumps of a mapped ELF file.
	firstPage = 4096
)

// An image is an ELF file whose headers are in the dumped memory. Its
// segments have the addresses at which they would be loaded.
type image struct {
	layout
	start, end, bias uint64
	last             segment // the last one that comes from the file
	dynamic          segment
	notes            []segment
}

// imageAt returns nil unless a program or library begins at start.
func (c *core) imageAt(start uint64) *image {
	h, ok := parseHeader(c.memory(start, headerSize))
	if !ok || h.kind != elf.ET_EXEC && h.kind != elf.ET_DYN || h.segmentSize != h.layout.segmentSize() || h.segments > maxImageSegments {
		return nil
	}
	length := h.segments * h.segmentSize
	table := c.memory(start+h.segmentOffset, uint64(length))
	var segments []segment
	for ; len(table) >= h.segmentSize; table = table[h.segmentSize:] {
		segments = append(segments, h.parseSegment(table))
	}
	first := slices.IndexFunc(segments, func(s segment) bool { return s.kind == elf.PT_LOAD })
	if first < 0 || len(segments) < h.segments {
		return nil
	}
	im := &image{layout: h.layout, start: start, end: start, bias: start - (segments[first].address - segments[first].offset)}
	for _, s := range segments {
		s.address += im.bias
		switch s.kind {
		case elf.PT_LOAD:
			im.end = max(im.end, s.address+s.memorySize)
			if s.fileSize > 0 {
				im.last = s
			}
		case elf.PT_DYNAMIC:
			im.dynamic = s
		case elf.PT_NOTE:
			im.notes = append(im.notes, s)
		}
	}
	return im
}

func (im *image) contains(address uint64) bool { return im.start <= address && address < im.end }

// buildID also reports whether all the notes were there to look at.
func (c *core) buildID(im *image) (id []byte, complete bool) {
	complete = true
	for _, s := range im.notes {
		length, align := min(s.fileSize, maxImageTable), uint64(4)
		if s.align == 8 {
			align = 8
		}
		data := c.memory(s.address, length)
		complete = complete && uint64(len(data)) == length
		for len(data) >= noteHeaderSize {
			n := im.parseNote(data, align)
			if id := n.buildID(data); id != nil {
				return id, true
			}
			data = data[min(n.end, uint64(len(data))):]
		}
	}
	// Go's linker can leave the note outside every note segment, next to its own.
	page := c.memory(im.start, firstPage)
	for ; len(page) >= noteHeaderSize; page = page[4:] {
		if id := im.parseNote(page, 4).buildID(page); id != nil {
			return id, true
		}
	}
	return nil, complete
}

func (n note) buildID(data []byte) []byte {
	if n.kind != noteBuildID || n.nameSize != 4 || n.size == 0 || n.size > maxBuildID ||
		n.desc+n.size > uint64(len(data)) || string(data[noteHeaderSize:][:4]) != "GNU\x00" {
		return nil
	}
	return bytes.Clone(data[n.desc:][:n.size])
}

// dynamicInfo returns the soname and the address of the loader's r_debug, each
// if the image has it and it was dumped.
func (c *core) dynamicInfo(im *image) (soname string, debug uint64) {
	var table, name uint64
	data := c.memory(im.dynamic.address, min(im.dynamic.fileSize, maxImageTable))
	for ; len(data) >= 2*im.word && im.wordAt(data, 0) != uint64(elf.DT_NULL); data = data[2*im.word:] {
		switch value := im.wordAt(data, 1); im.wordAt(data, 0) {
		case uint64(elf.DT_STRTAB):
			table = value
		case uint64(elf.DT_SONAME):
			name = value
		case uint64(elf.DT_DEBUG):
			debug = value
		}
	}
	if name != 0 && table != 0 {
		if !im.contains(table) { // glibc relocates the entry in place, and musl does not
			table += im.bias
		}
		soname = c.text(table + name)
	}
	return soname, debug
}

// linkMap returns the loader's paths by the address of each dynamic section.
func (c *core) linkMap(debug uint64) map[uint64]string {
	paths := map[uint64]string{}
	head := c.memory(debug, uint64(2*c.word)) // r_version, r_map
	if len(head) < 2*c.word {
		return paths
	}
	for next := c.wordAt(head, 1); next != 0 && len(paths) < maxLinks; {
		link := c.memory(next, uint64(4*c.word)) // l_addr, l_name, l_ld, l_next
		if len(link) < 4*c.word {
			break
		}
		dynamic := c.wordAt(link, 2)
		if _, looped := paths[dynamic]; looped {
			break
		}
		paths[dynamic], next = c.text(c.wordAt(link, 1)), c.wordAt(link, 3)
	}
	return paths
}
