package pe

import (
	"bytes"
	"debug/pe"
	"fmt"
	"io"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/internal/expand"
	"github.com/symindex/symindex/binformats/internal/guid"
	"github.com/symindex/symindex/internal/extent"
)

const (
	typeCodeView    = 2
	typeEmbeddedPDB = 17
	typeChecksum    = 19
	typePerfMap     = 21

	portableMinorVersion = 0x504d
	debugEntrySize       = 28
	maxDebugEntries      = 256
	// maxDeflateRatio is the most that one byte of deflate can expand to.
	maxDeflateRatio = 1032
)

// A PDBFormat is a kind of PDB.
type PDBFormat int

// The kinds of PDB that an image can name.
const (
	WindowsPDB  PDBFormat = iota // an RSDS record: GUID and Age
	PortablePDB                  // an RSDS record of minor version 0x504D: GUID
	PDB20                        // an NB10 record: Signature and Age
)

// A PDB is a CodeView entry: the symbols that a debugger will look for.
type PDB struct {
	Format    PDBFormat
	GUID      uuid.UUID
	Signature uint32
	Age       uint32
	Path      string // as recorded, with either slash; GNU ld leaves it empty
}

// A PerfMap names the R2R map of a ReadyToRun image.
type PerfMap struct {
	Signature [16]byte
	Version   uint32
	Path      string
}

// A Checksum is a hash of a PDB, with the name of its algorithm, such as SHA256.
type Checksum struct {
	Algorithm string
	Sum       []byte
}

// An EmbeddedPDB is a portable PDB that is stored, compressed, in the image.
type EmbeddedPDB struct {
	Size           int64 // when expanded
	offset, length int64
}

// Open expands the PDB from the image's bytes. Reading fails unless there are
// exactly Size bytes.
func (e EmbeddedPDB) Open(image io.ReaderAt) io.Reader {
	return expand.Data{Source: io.NewSectionReader(image, e.offset, e.length), Method: expand.Deflate, Size: e.Size}.Open()
}

type debugEntry struct {
	Characteristics, Timestamp  uint32
	Major, Minor                uint16
	Type, Size, Address, Offset uint32
}

func (m *image) readDebugDirectory(f *File) error {
	directory := m.directories[pe.IMAGE_DIRECTORY_ENTRY_DEBUG]
	// Stripping and packing can leave a directory that no section backs.
	offset, ok := m.offsetOf(directory.VirtualAddress)
	if !ok || directory.VirtualAddress == 0 {
		return nil
	}
	count := uint64(directory.Size / debugEntrySize)
	if count > maxDebugEntries {
		return fmt.Errorf("the debug directory has %d entries, more than the limit of %d", count, maxDebugEntries)
	}
	table, err := m.file.Slice("the debug directory", offset, count*debugEntrySize)
	if err != nil {
		return err
	}
	c := table.Cursor(le)
	for c.Left() > 0 {
		if err := m.readDebugEntry(f, extent.Read[debugEntry](c)); err != nil {
			return err
		}
	}
	return c.Err()
}

func (m *image) readDebugEntry(f *File, entry debugEntry) error {
	if entry.Type != typeCodeView && entry.Type != typeEmbeddedPDB && entry.Type != typePerfMap && entry.Type != typeChecksum {
		return nil
	}
	offset := uint64(entry.Offset)
	if offset == 0 || m.loaded {
		offset, _ = m.offsetOf(entry.Address)
	}
	if offset == 0 || entry.Size < 4 {
		return nil
	}
	if entry.Type == typeChecksum {
		m.readChecksum(f, offset, uint64(entry.Size))
		return nil
	}
	data, err := m.file.Slice("a debug directory entry", offset, uint64(entry.Size))
	if err != nil {
		return err
	}
	c := data.Cursor(le)
	path := func() string { return extent.BeforeZero(c.Bytes(min(c.Left(), extent.MaxString))) }
	switch magic := string(c.Bytes(4)); {
	case entry.Type == typeCodeView && magic == "RSDS":
		pdb := PDB{GUID: guid.Decode(c.Bytes(16)), Age: uint32(c.Uint(4)), Path: path()}
		if entry.Minor == portableMinorVersion {
			pdb.Format = PortablePDB
		}
		f.PDBs = append(f.PDBs, pdb)
	case entry.Type == typeCodeView && magic == "NB10":
		c.Skip(4)
		f.PDBs = append(f.PDBs, PDB{Format: PDB20, Signature: uint32(c.Uint(4)), Age: uint32(c.Uint(4)), Path: path()})
	case entry.Type == typePerfMap && magic == "R2RM":
		f.PerfMaps = append(f.PerfMaps, PerfMap{extent.Read[[16]byte](c), uint32(c.Uint(4)), path()})
	case entry.Type == typeEmbeddedPDB:
		size := c.Uint(4)
		if magic != "MPDB" || size == 0 || size > c.Left()*maxDeflateRatio {
			c.Failf("the header of the embedded PDB is damaged")
		}
		f.Embedded = &EmbeddedPDB{Size: int64(size), offset: int64(offset + c.Pos()), length: int64(c.Left())}
	}
	return c.Err()
}

// readChecksum passes over one that is damaged: the image's keys do not depend on it.
func (m *image) readChecksum(f *File, offset, size uint64) {
	const longest = 128
	data, err := m.file.BytesUpTo("a PDB checksum", offset, size, longest)
	if name, sum, _ := bytes.Cut(data, []byte{0}); err == nil && len(name) > 0 && len(sum) > 0 {
		f.Checksums = append(f.Checksums, Checksum{string(name), sum})
	}
}
