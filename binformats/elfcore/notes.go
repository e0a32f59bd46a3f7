package elfcore

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"
)

const (
	noteAuxv = 6
	noteFile = 0x46494c45

	auxEntry   = 9
	auxExecFn  = 31
	auxVDSO    = 33
	maxNote    = 256 << 20
	deletedTag = " (deleted)"
)

// A mapping is an entry of NT_FILE: a range of memory that shows a file.
type mapping struct {
	start, end, offset uint64
	path               string
}

// A process is what the core's notes say.
type process struct {
	mappings                []mapping // by address
	entry, vdso, programPtr uint64
	pageSize                uint64
}

// mappingAt returns the zero mapping for an address that shows no file.
func (p *process) mappingAt(address uint64) mapping {
	i := sort.Search(len(p.mappings), func(i int) bool { return p.mappings[i].start > address }) - 1
	if i < 0 || address >= p.mappings[i].end {
		return mapping{}
	}
	return p.mappings[i]
}

func (c *core) readNotes() (*process, error) {
	p := &process{}
	for _, s := range c.notes {
		// Without this, the end of a damaged segment could lie before its start.
		end := s.offset + min(s.fileSize, ^s.offset)
		for at := s.offset; end-at >= noteHeaderSize; {
			header := c.fileBytes(at, noteHeaderSize)
			if header == nil {
				return p, c.lostNotes(p)
			}
			n := c.parseNote(header, 4)
			if (n.kind == noteFile || n.kind == noteAuxv) && string(c.fileBytes(at+noteHeaderSize, 4)) == "CORE" {
				if n.size > maxNote {
					return nil, fmt.Errorf("a note of the core has %d bytes, and the limit is %d MiB", n.size, maxNote>>20)
				}
				desc := c.fileBytes(at+n.desc, n.size)
				if desc == nil {
					return p, c.lostNotes(p)
				}
				if n.kind == noteAuxv {
					c.parseAuxv(p, desc)
				} else if err := c.parseMappings(p, desc); err != nil {
					return nil, err
				}
			}
			at += min(n.end, end-at)
		}
	}
	return p, nil
}

// lostNotes accepts a truncated core if the two notes that are needed were read
// before the cut. gdb writes the notes at the end of the file, and the kernel at
// the start.
func (c *core) lostNotes(p *process) error {
	if c.err != nil || p.mappings != nil && p.entry != 0 {
		return c.err
	}
	return truncated("list of mapped files")
}

func (l layout) parseAuxv(p *process, desc []byte) {
	for ; len(desc) >= 2*l.word; desc = desc[2*l.word:] {
		switch value := l.wordAt(desc, 1); l.wordAt(desc, 0) {
		case auxEntry:
			p.entry = value
		case auxExecFn:
			p.programPtr = value
		case auxVDSO:
			p.vdso = value
		}
	}
}

// offsetUnit returns the page size, or 1 for the bytes that older versions of .NET's
// createdump count in spite of it. Then every offset is a multiple of the page size. Counted
// in pages, that would put every segment of every library at a multiple of 16 MiB.
func (l layout) offsetUnit(desc []byte, count int) uint64 {
	page := l.wordAt(desc, 1)
	for i := range count {
		if page == 0 || l.wordAt(desc, 4+3*i)%page != 0 {
			return page
		}
	}
	return 1
}

// parseMappings reads a count, a page size, three words a mapping, then the paths.
func (l layout) parseMappings(p *process, desc []byte) error {
	damaged := errors.New("the core's list of mapped files (NT_FILE) is damaged")
	words := len(desc) / l.word
	if words < 2 || l.wordAt(desc, 0) > uint64(words-2)/3 {
		return damaged
	}
	count := int(l.wordAt(desc, 0))
	unit := l.offsetUnit(desc, count)
	paths := desc[(2+3*count)*l.word:]
	p.mappings, p.pageSize = nil, l.wordAt(desc, 1)
	for i := range count {
		path, rest, ok := bytes.Cut(paths, []byte{0})
		if !ok {
			return damaged
		}
		paths = rest
		p.mappings = append(p.mappings, mapping{
			start:  l.wordAt(desc, 2+3*i),
			end:    l.wordAt(desc, 3+3*i),
			offset: l.wordAt(desc, 4+3*i) * unit,
			path:   strings.TrimSuffix(string(path), deletedTag),
		})
	}
	slices.SortStableFunc(p.mappings, func(a, b mapping) int { return cmp.Compare(a.start, b.start) })
	return nil
}
