// Package identify turns a file into its keys, and says which other files a
// debugger will want for it. The format is decided by content, and finding the
// keys reads only headers.
//
// The packages under binformats read the formats and know nothing of keys. A new
// format is one file here, which makes keys of what its reader returns, plus a row
// in the formats table in identify.go.
package identify

import (
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/symindex/symindex/binformats/breakpad"
	"github.com/symindex/symindex/binformats/dbg"
	"github.com/symindex/symindex/binformats/elf"
	"github.com/symindex/symindex/binformats/macho"
	"github.com/symindex/symindex/binformats/msf"
	"github.com/symindex/symindex/binformats/msfz"
	"github.com/symindex/symindex/binformats/pe"
	"github.com/symindex/symindex/binformats/portablepdb"
	"github.com/symindex/symindex/binformats/r2rmap"
	"github.com/symindex/symindex/binformats/wasm"
	"github.com/symindex/symindex/internal/extent"
	"github.com/symindex/symindex/keys"
)

// ErrUnrecognised means that a file is in no format that has keys. Any other
// error from this package means that a file is damaged or cannot be read.
var ErrUnrecognised = errors.New("not a recognised format")

// HeadSize is the number of bytes that [Sniff] needs.
const HeadSize = 512

// A Result is what a file is published as.
type Result struct {
	Format   string
	Keys     []keys.Key
	Skip     string // why a sound file has no key, and how to give it one
	LacksID  bool   // Skip is about a program or library whose symbols no debugger can ask for
	Interim  bool   // Skip is about an object file or a static library, of which builds have many
	Package  bool   // it is a .dwp, which takes its key from its program
	Embedded []Embedded
}

// An Embedded is a file inside another. Its key is not among the outer file's.
type Embedded struct {
	Key  keys.Key
	Size int64
	// Open expands it from the outer file. Reading fails unless there are exactly Size bytes.
	Open func(file io.ReaderAt) io.ReadCloser
}

// A format is one row of the table. Only name, match and identify are required.
type format struct {
	name      string
	match     func(head []byte) bool
	errFormat error // the reader's error for a file that only starts like the format
	identify  func(in input, name string) (Result, error)
	needs     func(in input) ([]Need, error)
	profile   func(in input, key keys.Key) (Profile, error)
	grade     func(in input, key keys.Key) (Grade, error)
	sources   func(in input, request sourceRequest) error
	links     func(in input) ([][]byte, error) // its Source Link maps
}

var formats = []format{
	{name: "PE", match: pe.Match, errFormat: pe.ErrFormat, identify: identifyPE, needs: needsOfPE, profile: profileOfPE, grade: gradeOfPE, sources: sourcesOfPE},
	{name: "ELF", match: elf.Match, identify: identifyELF, needs: needsOfELF, profile: profileOfELF, grade: gradeOfELF, sources: sourcesOfELF},
	{name: "Mach-O", match: macho.Match, identify: identifyMachO, needs: needsOfMachO, profile: profileOfMachO, grade: gradeOfMachO, sources: sourcesOfMachO},
	{name: "PDB", match: msf.Match, identify: identifyPDB, profile: profileOfPDB, grade: gradeOfPDB, sources: sourcesOfPDB, links: linksOfPDB},
	{name: "PDZ", match: msfz.Match, identify: identifyPDZ, profile: profileOfPDB, grade: gradeOfPDB, sources: sourcesOfPDB, links: linksOfPDB},
	{name: "portable PDB", match: portablepdb.Match, errFormat: portablepdb.ErrFormat, identify: identifyPortablePDB, grade: gradeOfPortablePDB, sources: sourcesOfPortablePDB, links: linksOfPortablePDB},
	{name: "Windows .dbg", match: dbg.Match, identify: identifyDbg},
	{name: "WebAssembly", match: wasm.Match, identify: identifyWasm},
	{name: "R2R map", match: r2rmap.Match, errFormat: r2rmap.ErrFormat, identify: identifyR2RMap},
	{name: "Breakpad", match: breakpad.Match, errFormat: breakpad.ErrFormat, identify: identifyBreakpad, grade: gradeOfBreakpad},
}

// Sniff reports whether [File] might recognise a file that starts with head.
func Sniff(head []byte) bool { return formatOf(head) != nil }

// MightHave is [Sniff] for a file with a certain key. It tells ELF from Mach-O, since debuginfod
// has one URL for both.
func MightHave(head []byte, key keys.Key) bool {
	switch key.Kind() {
	case keys.KindSHA1:
		return true
	case keys.KindMachO, keys.KindMachOSymbols:
		return macho.Match(head)
	case keys.KindELF, keys.KindELFSymbols:
		return Sniff(head) && !macho.Match(head)
	}
	return Sniff(head)
}

func formatOf(head []byte) *format {
	head = head[:min(len(head), HeadSize)]
	for i := range formats {
		if formats[i].match(head) {
			return &formats[i]
		}
	}
	return nil
}

// File returns the keys of a file whose base name is name.
func File(r io.ReaderAt, size int64, name string) (Result, error) {
	first := pages.Get().(*page)
	defer pages.Put(first)
	f, in, err := first.open(r, size)
	if err != nil {
		return Result{}, err
	}
	result, err := f.identify(in, name)
	if err != nil {
		return Result{}, f.translate(err)
	}
	result.Format = f.name
	return result, nil
}

func (f *format) translate(err error) error {
	if f.errFormat != nil && errors.Is(err, f.errFormat) {
		return ErrUnrecognised
	}
	return err
}

// add appends a key, unless the result has it already. Its parameters match what a
// key's constructor returns, and it passes the error on.
func (r *Result) add(key keys.Key, err error) error {
	if err == nil && !slices.Contains(r.Keys, key) {
		r.Keys = append(r.Keys, key)
	}
	return err
}

func oneKey(key keys.Key, err error) (Result, error) {
	return Result{Keys: []keys.Key{key}}, err
}

// An input is a file with its first page in memory, where most headers lie.
type input struct {
	r    io.ReaderAt
	size int64
	head []byte
}

// A page is the buffer for the head of an input.
type page [4096]byte

// pages saves [File] an allocation, since a scan calls it for every file.
var pages = sync.Pool{New: func() any { return new(page) }}

func open(r io.ReaderAt, size int64) (*format, input, error) { return new(page).open(r, size) }

func (p *page) open(r io.ReaderAt, size int64) (*format, input, error) {
	file := extent.File(r, size)
	head := p[:min(uint64(len(p)), file.Size())]
	if err := file.Fill("the header", head, 0); err != nil {
		return nil, input{}, err
	}
	f := formatOf(head)
	if f == nil {
		return nil, input{}, ErrUnrecognised
	}
	return f, input{r, size, head}, nil
}

func (in input) ReadAt(p []byte, offset int64) (int, error) {
	if offset >= 0 && offset <= int64(len(in.head)-len(p)) {
		return copy(p, in.head[offset:]), nil
	}
	return in.r.ReadAt(p, offset)
}
