package elf

import (
	"debug/elf"
	"fmt"
	"strings"

	"github.com/symindex/symindex/binformats/internal/expand"
)

// ExpandedSize returns the size of a section once any compression is undone.
func (f *File) ExpandedSize(s Section) (int64, error) {
	data, err := f.data(s)
	return data.Size, err
}

func (f *File) data(s Section) (expand.Data, error) {
	raw, err := f.file.Slice(fmt.Sprintf("section %q", s.Name), s.Offset, s.Size)
	if err != nil {
		return expand.Data{}, err
	}
	if s.Flags&elf.SHF_COMPRESSED == 0 {
		if strings.HasPrefix(s.Name, ".zdebug_") {
			return expand.ZDebug(raw)
		}
		return expand.Rest(raw, 0, expand.Stored, s.Size)
	}
	c := raw.Cursor(f.ByteOrder)
	kind := elf.CompressionType(c.Uint(4))
	c.Skip(f.byClass(0, 4))
	size := c.Uint(f.byClass(4, 8))
	c.Skip(f.byClass(4, 8)) // alignment
	switch {
	case c.Err() != nil:
		return expand.Data{}, c.Err()
	case kind == elf.COMPRESS_ZLIB:
		return expand.Rest(raw, c.Pos(), expand.Zlib, size)
	case kind == elf.COMPRESS_ZSTD:
		return expand.Rest(raw, c.Pos(), expand.Zstd, size)
	}
	return expand.Data{}, fmt.Errorf("section %q has the unknown compression type %d", s.Name, uint32(kind))
}
