package elfcore

import (
	"errors"
	"io"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/symindex/symindex/binformats/pe"
)

const (
	// bundleAlignment divides the offset of every assembly in a single-file program.
	bundleAlignment = 16
	maxPageSize     = 64 << 10
)

var errAmbiguous = errors.New("it shares a page of a single-file program with another assembly, and the core does not say which is which")

// isBundled reports whether the mappings of one path show an assembly inside a single-file
// program. createdump gives them the assembly's name, but their offsets in the program.
func isBundled(mappings []mapping) bool {
	return isAssemblyName(mappings[0].path) && !slices.ContainsFunc(mappings, func(m mapping) bool { return m.offset == 0 })
}

// bundledAssembly looks for the assembly's start, which is somewhere in the first page of
// its first mapping. A small neighbour may start in that page too.
func (c *core) bundledAssembly(m mapping, pageSize uint64) Assembly {
	var candidates []Assembly
	page := c.memory(m.start, min(pageSize, maxPageSize))
	for at := 0; at < len(page); at += bundleAlignment {
		if !pe.Match(page[at:]) {
			continue
		}
		start := m.start + uint64(at)
		flat := io.NewSectionReader(mappedFile{c, []mapping{m}}, int64(m.offset)+int64(at), math.MaxUint32)
		image, err := pe.ReadMapped(flat, memoryFrom{c, start})
		if errors.Is(err, pe.ErrFormat) {
			continue
		}
		candidate := Assembly{m.path, start, image, err}
		if candidate.namesOwnPDB() {
			return candidate
		}
		candidates = append(candidates, candidate)
	}
	switch len(candidates) {
	case 0:
		return Assembly{Path: m.path, Start: m.start, Err: errNoHeaders}
	case 1:
		return candidates[0]
	}
	return Assembly{Path: m.path, Start: m.start, Err: errAmbiguous}
}

// namesOwnPDB reports whether the image of App.dll names an App.pdb.
func (a Assembly) namesOwnPDB() bool {
	return a.Image != nil && slices.ContainsFunc(a.Image.PDBs, func(pdb pe.PDB) bool {
		return strings.EqualFold(stem(pdb.Path), stem(a.Path))
	})
}

func stem(file string) string {
	name := file[strings.LastIndexAny(file, `/\`)+1:]
	return strings.TrimSuffix(name, path.Ext(name))
}
