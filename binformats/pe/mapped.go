package pe

import (
	"io"
	"math"

	"github.com/symindex/symindex/internal/extent"
)

// ReadMapped reads an image of which a crash dump holds only parts. It may have been mapped
// as it is on disk, or with each section at its address, so there is a reader for each:
// by offsets in the file, and by addresses from the image's start.
//
// If only the debug directory cannot be read, it returns the File along with the error.
func ReadMapped(byOffset, byAddress io.ReaderAt) (*File, error) {
	f, err := readPart(byOffset, false)
	if f != nil && len(f.PDBs) == 0 {
		if loaded, _ := readPart(byAddress, true); loaded != nil && len(loaded.PDBs) > 0 {
			return loaded, nil
		}
	}
	if f != nil && len(f.PDBs) > 0 {
		err = nil // an embedded PDB is seldom dumped
	}
	return f, err
}

func readPart(r io.ReaderAt, loaded bool) (*File, error) {
	m := &image{file: extent.New("the dumped image", r, math.MaxUint32), loaded: loaded}
	offset, err := m.findHeader()
	if err == nil {
		err = m.readHeaders(offset)
	}
	if err != nil {
		return nil, err
	}
	f := &File{Timestamp: m.TimeDateStamp, SizeOfImage: m.sizeOfImage}
	return f, m.readDebugDirectory(f)
}
