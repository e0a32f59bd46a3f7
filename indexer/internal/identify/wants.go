package identify

import (
	"io"

	"github.com/symindex/symindex/keys"
)

// A Want is a file that a debugger asks for, given a binary.
type Want struct {
	What     string     // "PDB", "portable PDB", "R2R map", "ELF symbols", "dwz file" or "Mach-O symbols"
	Keys     []keys.Key // any one of them satisfies it
	Name     string     // the file name that the binary gives, in its own letter case, or ""
	Path     string     // the path as recorded, or ""
	BuildID  []byte     // the ELF build id at its true length, or the Mach-O UUID
	Embedded bool       // the binary carries the file itself
}

// Wants returns what a debugger asks for, given this file. It fails as [File] does.
func Wants(r io.ReaderAt, size int64, name string) ([]Want, error) {
	f, in, err := open(r, size)
	if err != nil {
		return nil, err
	}
	if f.wants == nil {
		_, err := f.identify(in, name)
		return nil, f.translate(err)
	}
	wants, err := f.wants(in)
	if err != nil {
		return nil, f.translate(err)
	}
	return wants, nil
}
