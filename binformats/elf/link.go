package elf

import (
	"bytes"

	"github.com/symindex/symindex/internal/extent"
)

// A Link names the supplementary file into which dwz has moved shared DWARF.
type Link struct {
	Path    string
	BuildID []byte
}

// DebugLink returns the name of the debug companion that .gnu_debuglink gives, or "".
func (f *File) DebugLink() (string, error) {
	c, err := f.cursor(".gnu_debuglink")
	if c == nil {
		return "", err
	}
	return c.CString(), c.Err()
}

// Supplement returns the link in .gnu_debugaltlink or .debug_sup. Its BuildID
// is nil if the file has none.
func (f *File) Supplement() (Link, error) {
	c, err := f.cursor(".gnu_debugaltlink")
	if err != nil {
		return Link{}, err
	}
	if c != nil {
		return Link{Path: c.CString(), BuildID: readID(c, c.Left())}, c.Err()
	}
	link, own, err := f.readDebugSup()
	if own {
		return Link{}, err
	}
	return link, err
}

// readDebugSup also reports whether this file is the supplementary one.
func (f *File) readDebugSup() (link Link, own bool, err error) {
	c, err := f.cursor(".debug_sup")
	if c == nil {
		return Link{}, false, err
	}
	c.Skip(2) // version
	own = c.Uint(1) != 0
	return Link{Path: c.CString(), BuildID: readID(c, c.LEB128())}, own, c.Err()
}

func readID(c *extent.Cursor, size uint64) []byte {
	if size > maxBuildID {
		c.Failf("the id of the supplementary file has %d bytes, more than the limit of %d", size, maxBuildID)
	}
	if size == 0 {
		return nil
	}
	return bytes.Clone(c.Bytes(size))
}

// cursor returns nil if the section is absent.
func (f *File) cursor(name string) (*extent.Cursor, error) {
	s, ok := f.Section(name)
	if !ok {
		return nil, nil
	}
	data, err := f.data(s)
	if err != nil {
		return nil, err
	}
	return extent.New("section "+name, data.ReaderAt(), data.Size).Cursor(f.ByteOrder), nil
}
