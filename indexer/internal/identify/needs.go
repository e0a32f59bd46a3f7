package identify

import (
	"io"

	"github.com/symindex/symindex/keys"
)

// A Need is a file that a debugger asks for, given a binary or a dump.
type Need struct {
	What       string     // "PDB", "portable PDB", "R2R map", "ELF symbols", "dwz file" and so on
	Keys       []keys.Key // any one of them satisfies it
	Name       string     // the file name that the binary gives, in its own letter case, or ""
	Path       string     // the path as recorded, or ""
	BuildID    []byte     // the ELF build id at its true length, or the Mach-O UUID
	Embedded   bool       // the binary carries the file itself; with no Keys, the binary is what a debugger needs
	Problem    string     // what to say if it is missing, or ""
	Supplement bool       // it completes the symbols, and is none itself
	Optional   bool       // its absence is only a warning, unless lines are required and depend on it
	IfThere    bool       // its absence is not worth a word
	Units      []uint64   // DWO ids that a .dwp must have
	Checksum   string     // of a PDB, as the header SymbolChecksum gives it, or ""

	// These are set for a module of a dump.
	Module      string   // its name
	ModulePaths []string // where the process had it
}

// Needs returns what a debugger asks for, given this file. It fails as [File] does.
func Needs(r io.ReaderAt, size int64, name string) ([]Need, error) {
	f, in, err := open(r, size)
	if err != nil {
		return nil, err
	}
	if f.needs == nil {
		_, err := f.identify(in, name)
		return nil, f.translate(err)
	}
	needs, err := f.needs(in)
	if err != nil {
		return nil, f.translate(err)
	}
	return needs, nil
}
