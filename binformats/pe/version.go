package pe

import (
	"debug/pe"
	"io"

	"github.com/symindex/symindex/internal/extent"
)

// A Version is an image's machine type, and the fixed part of its version resource.
type Version struct {
	Machine             uint16
	File                [4]uint16 // zero if it has no such resource
	Debug, SpecialBuild bool
}

// ReadVersion reads the headers of an image as [Read] does.
func ReadVersion(r io.ReaderAt, size int64) (Version, error) {
	m, err := open(r, size)
	if err != nil {
		return Version{}, err
	}
	v := Version{Machine: m.Machine}
	c := m.file.Cursor(le)
	if !m.moveToVersion(c) {
		return v, c.Err()
	}
	const (
		keyEnd    = 40 // of the three lengths and "VS_VERSION_INFO" in UTF-16, padded
		signature = 0xfeef04bd
	)
	c.Skip(keyEnd)
	fixed := extent.Read[struct{ Signature, Layout, FileHigh, FileLow, ProductHigh, ProductLow, Mask, Flags uint32 }](c)
	if fixed.Signature == signature {
		v.File = [4]uint16{uint16(fixed.FileHigh >> 16), uint16(fixed.FileHigh), uint16(fixed.FileLow >> 16), uint16(fixed.FileLow)}
		v.Debug, v.SpecialBuild = fixed.Flags&0x01 != 0, fixed.Flags&0x20 != 0
	}
	return v, c.Err()
}

// moveToVersion walks the three levels of resources: type, name and language.
func (m *image) moveToVersion(c *extent.Cursor) bool {
	const typeVersion, isFolder = 16, 1 << 31
	address := m.directories[pe.IMAGE_DIRECTORY_ENTRY_RESOURCE].VirtualAddress
	root, ok := m.offsetOf(address)
	if !ok || address == 0 {
		return false
	}
	c.MoveTo(root)
	for level := range 3 {
		c.Skip(12)
		found := false
		for left := c.Uint(2) + c.Uint(2); left > 0 && !found && c.Err() == nil; left-- {
			id, next := c.Uint(4), c.Uint(4)
			found = level > 0 || id == typeVersion
			if found {
				c.MoveTo(root + next&^isFolder)
			}
		}
		if !found {
			return false
		}
	}
	data, ok := m.offsetOf(uint32(c.Uint(4)))
	c.MoveTo(data)
	return ok
}
