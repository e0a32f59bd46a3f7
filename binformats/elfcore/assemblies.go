package elfcore

import (
	"errors"
	"io"
	"path"
	"strings"

	"github.com/symindex/symindex/binformats/pe"
)

// An Assembly is a PE image that the process had mapped, as .NET maps its managed code.
type Assembly struct {
	Path  string
	Start uint64
	Image *pe.File // nil if its headers are not in the core
	Err   error    // why Image is nil, or may lack its PDBs
}

var (
	errNoHeaders = errors.New("its headers are not in the core; createdump writes them, and the kernel does with bits 2 and 3 of /proc/PID/coredump_filter")
	errNoMemory  = errors.New("that part of it is not in the core")
)

// Assemblies returns the assemblies of the core in r, by address.
func Assemblies(r io.ReaderAt, size int64) ([]Assembly, error) {
	c, err := openCore(r, size)
	if err != nil {
		return nil, err
	}
	p, err := c.readNotes()
	if err != nil {
		return nil, err
	}
	byPath := map[string][]mapping{}
	var paths []string
	for _, m := range p.mappings {
		if byPath[m.path] == nil {
			paths = append(paths, m.path)
		}
		byPath[m.path] = append(byPath[m.path], m)
	}
	var all []Assembly
	for _, file := range paths {
		if mappings := byPath[file]; isBundled(mappings) {
			all = append(all, c.bundledAssembly(mappings[0], p.pageSize))
		} else if assembly, ok := c.assemblyIn(mappings); ok {
			all = append(all, assembly)
		}
	}
	return all, c.err
}

// assemblyIn is given the mappings of one file. .NET often maps it twice, flat and loaded.
func (c *core) assemblyIn(mappings []mapping) (best Assembly, found bool) {
	const mostMappings = 256 // bounds the work for a file that is mapped again and again
	mappings = mappings[:min(len(mappings), mostMappings)]
	best = Assembly{Path: mappings[0].path, Start: mappings[0].start, Err: errNoHeaders}
	for _, m := range mappings {
		head := c.memory(m.start, 2)
		if m.offset != 0 || len(head) < 2 {
			continue
		} else if !pe.Match(head) {
			return best, false
		}
		image, err := pe.ReadMapped(mappedFile{c, mappings}, memoryFrom{c, m.start})
		if errors.Is(err, pe.ErrFormat) {
			return best, false
		}
		if !found || image != nil && (best.Image == nil || len(image.PDBs) > len(best.Image.PDBs)) {
			best, found = Assembly{m.path, m.start, image, err}, true
		}
	}
	return best, found || isAssemblyName(best.Path)
}

func isAssemblyName(file string) bool { return strings.EqualFold(path.Ext(file), ".dll") }

// memoryFrom reads the process's memory from an address on.
type memoryFrom struct {
	*core
	start uint64
}

func (m memoryFrom) ReadAt(p []byte, offset int64) (int, error) {
	n := copy(p, m.memory(m.start+uint64(offset), uint64(len(p))))
	if n < len(p) {
		return n, errNoMemory
	}
	return n, nil
}

// A mappedFile reads a file by its own offsets, from whichever mapping has them dumped.
type mappedFile struct {
	*core
	mappings []mapping
}

func (f mappedFile) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) {
		at, before := uint64(offset)+uint64(n), n
		for _, m := range f.mappings {
			if skip := at - m.offset; n == before && at >= m.offset && skip < m.end-m.start {
				n += copy(p[n:], f.memory(m.start+skip, min(uint64(len(p)-n), m.end-m.start-skip)))
			}
		}
		if n == before {
			return n, errNoMemory
		}
	}
	return n, nil
}
