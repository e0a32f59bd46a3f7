package msfz

import (
	"io"
	"sort"

	"github.com/symindex/symindex/internal/extent"
)

// The expanded chunks form one address space, and a fragment may run across several.
type chunk struct {
	chunkEntry
	start uint64
}

func (c chunk) end() uint64 { return c.start + uint64(c.Size) }

type fragment struct {
	start, end uint64 // in the stream
	offset     uint64 // in the file, or in the expanded chunks
	compressed bool
}

// locate decodes the place of a fragment and reports whether it exists.
func (f *File) locate(location, size, end uint64) (fragment, bool) {
	part := fragment{start: end - size, end: end, offset: location, compressed: location>>63 != 0}
	if !part.compressed {
		return part, f.file.Holds(location, size)
	}
	first := location >> 32 & 0x7fffffff
	if first >= uint64(len(f.chunks)) {
		return part, false
	}
	part.offset = f.chunks[first].start + location&0xffffffff
	return part, part.offset+size <= f.expandedSize()
}

// Stream returns the bytes of a stream. One that is absent or nil is empty.
// Reading backward expands a chunk again from its start.
func (f *File) Stream(index int) *io.SectionReader {
	if index < 0 || index >= len(f.streams) || len(f.streams[index]) == 0 {
		return extent.Extent{}.Reader()
	}
	fragments := f.streams[index]
	return io.NewSectionReader(stream{f, fragments}, 0, int64(fragments[len(fragments)-1].end))
}

type stream struct {
	file      *File
	fragments []fragment
}

func (s stream) ReadAt(p []byte, offset int64) (int, error) {
	for done := 0; done < len(p); {
		pos := uint64(offset) + uint64(done)
		part := s.fragments[sort.Search(len(s.fragments), func(i int) bool { return s.fragments[i].end > pos })]
		rest := p[done:]
		n, err := s.file.readSome(rest[:min(uint64(len(rest)), part.end-pos)], part.offset+pos-part.start, part.compressed)
		if err != nil {
			return done, err
		}
		done += n
	}
	return len(p), nil
}

// readSome stops at the end of a chunk.
func (f *File) readSome(p []byte, offset uint64, compressed bool) (int, error) {
	if !compressed {
		return len(p), f.file.Fill("a fragment", p, offset)
	}
	index := sort.Search(len(f.chunks), func(i int) bool { return f.chunks[i].end() > offset })
	c := f.chunks[index]
	if f.decoder == nil || f.current != index {
		data, err := f.data("a chunk", c.chunkEntry)
		if err != nil {
			return 0, err
		}
		f.current, f.decoder = index, data.ReaderAt()
	}
	p = p[:min(uint64(len(p)), c.end()-offset)]
	return len(p), extent.New("the chunk", f.decoder, int64(c.Size)).Fill("a chunk", p, offset-c.start)
}
