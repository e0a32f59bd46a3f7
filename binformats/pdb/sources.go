package pdb

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/symindex/symindex/binformats/source"
	"github.com/symindex/symindex/internal/extent"
)

const (
	dbiHeaderSize       = 64
	noStream            = 0xffff
	subsectionChecksums = 0xf4
	namesSignature      = 0xeffeeffe
	maxFiles            = 1 << 20
)

var algorithms = map[uint64]crypto.Hash{1: crypto.MD5, 2: crypto.SHA1, 3: crypto.SHA256}

// lines is where a module's stream holds its C13 line information.
type lines struct{ offset, size uint64 }

type checksum struct {
	name      uint64 // an offset in the /names stream
	algorithm crypto.Hash
	sum       string
}

// Sources visits the files in the modules' C13 checksum tables. It reads streams
// and names in order, which a compressed container needs to be quick.
func Sources(c Container, visit source.Visitor) error {
	modules, err := readModules(c)
	if err != nil {
		return err
	}
	files := map[checksum]bool{}
	for _, stream := range slices.Sorted(maps.Keys(modules)) {
		if err := readChecksums(open(c, stream, fmt.Sprintf("module stream %d", stream)), modules[stream], files); err != nil {
			return err
		}
	}
	if len(files) == 0 {
		return nil
	}
	names, err := openNames(c)
	if err != nil {
		return err
	}
	start := names.Pos()
	sorted := slices.SortedFunc(maps.Keys(files), func(a, b checksum) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.algorithm, b.algorithm), cmp.Compare(a.sum, b.sum))
	})
	var path string
	for i, f := range sorted {
		if i == 0 || f.name != sorted[i-1].name {
			names.MoveTo(start + f.name)
			path = names.CString()
			if names.Err() != nil {
				return names.Err()
			}
		}
		file := source.File{Path: path, Algorithm: f.algorithm}
		if f.algorithm != 0 {
			file.Checksum = []byte(f.sum)
		}
		if err := visit(file); err != nil {
			return err
		}
	}
	return nil
}

// readModules returns the modules that have line information, by stream.
func readModules(c Container) (map[int]lines, error) {
	dbi := open(c, dbiStream, "the DBI stream")
	if dbi.Left() == 0 || dbi.Uint(4) != dbiSignature {
		return nil, dbi.Err()
	}
	dbi.MoveTo(24)
	end := dbiHeaderSize + dbi.Uint(4)
	modules := map[int]lines{}
	for dbi.MoveTo(dbiHeaderSize); dbi.Pos() < end && dbi.Err() == nil; dbi.Align(4) {
		dbi.Skip(34)
		stream, symbols, c11, c13 := dbi.Uint(2), dbi.Uint(4), dbi.Uint(4), dbi.Uint(4)
		dbi.Skip(16)
		dbi.CString() // the module's name
		dbi.CString() // its object file or library
		if stream != noStream && c13 > 0 {
			modules[int(stream)] = lines{symbols + c11, c13}
		}
	}
	return modules, dbi.Err()
}

func readChecksums(c *extent.Cursor, at lines, files map[checksum]bool) error {
	for c.MoveTo(at.offset); c.Pos() < at.offset+at.size && c.Err() == nil; c.Align(4) {
		kind, size := c.Uint(4), c.Uint(4)
		end := c.Pos() + size
		for kind == subsectionChecksums && c.Pos() < end && c.Err() == nil {
			name, length, algorithm := c.Uint(4), c.Uint(1), algorithms[c.Uint(1)]
			sum := c.Bytes(length)
			c.Align(4)
			if algorithm == 0 || algorithm.Size() != len(sum) {
				algorithm, sum = 0, nil
			}
			files[checksum{name, algorithm, string(sum)}] = true
			if len(files) > maxFiles {
				c.Failf("there are more than %d source files", maxFiles)
			}
		}
		c.MoveTo(end)
	}
	return c.Err()
}

// openNames returns a cursor at the first string of the /names stream, whose
// number is in the hash table of named streams in stream 1.
func openNames(c Container) (*extent.Cursor, error) {
	streams, err := namedStreams(c)
	index, found := streams["/names"]
	if !found {
		return nil, cmp.Or(err, errors.New("there are line numbers but no /names stream"))
	}
	names := open(c, index, "the /names stream")
	if names.Uint(4) != namesSignature {
		names.Failf("the /names stream has the wrong signature")
	}
	names.Skip(8) // version and size
	return names, names.Err()
}
