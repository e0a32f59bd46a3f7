// Package dump turns the modules of a minidump or an ELF core into the keys
// that a debugger asks for.
package dump

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/symindex/symindex/binformats/elfcore"
	"github.com/symindex/symindex/binformats/minidump"
	"github.com/symindex/symindex/binformats/pe"
	"github.com/symindex/symindex/keys"
)

// ErrNotDump is returned for a file that is neither kind of dump.
var ErrNotDump = errors.New("not a minidump or an ELF core")

// A Module is a program or library of the dumped process. Its texts come from
// the dump: none is a safe path.
type Module struct {
	Path string // as recorded, without " (deleted)"
	Name string // base name, in its own letter case
	Main bool   // the program itself
	// Aliases are the loader's path and the soname, where they differ from Path.
	Aliases []string
	BuildID []byte   // the ELF build id at its true length, or the Mach-O UUID
	Image   keys.Key // zero if unknown
	// Symbols are alternatives, best first. A Breakpad .sym is the last.
	Symbols    []keys.Key
	SymbolName string // the PDB's name, in its own letter case
	Virtual    bool   // the kernel provides it, and no file exists
	// Assembly is, in a core, what a PE image says of its own symbols. It stands in for Symbols.
	Assembly *pe.File
	// Problem says why Image or Symbols is missing. The other may still be set.
	Problem string
}

// Modules returns each module once, the program first.
func Modules(r io.ReaderAt, size int64) ([]Module, error) {
	mini, err := minidump.Read(r, size)
	if err == nil {
		return arrange(fromMinidump(mini)), nil
	}
	if !errors.Is(err, minidump.ErrFormat) {
		return nil, err
	}
	mapped, err := elfcore.Modules(r, size)
	if errors.Is(err, elfcore.ErrFormat) {
		return nil, notRead(r)
	}
	if err != nil {
		return nil, err
	}
	assemblies, err := elfcore.Assemblies(r, size)
	if err != nil {
		return nil, err
	}
	return arrange(append(fromCore(mapped), fromAssemblies(assemblies)...)), nil
}

func fromAssemblies(assemblies []elfcore.Assembly) (modules []Module) {
	for _, source := range assemblies {
		m := Module{Path: source.Path, Name: unixBase(source.Path), Assembly: source.Image}
		if source.Image != nil {
			m.setImage(keys.PE(m.Name, source.Image.Timestamp, source.Image.SizeOfImage))
		}
		m.fail(source.Err)
		modules = append(modules, m)
	}
	return modules
}

func fromCore(mapped []elfcore.Module) (modules []Module) {
	for _, source := range mapped {
		m := Module{Path: source.Path, Name: unixBase(source.Path), Main: source.Main, Virtual: source.VDSO}
		if m.Virtual && m.Path == "" {
			m.Path, m.Name = "[vdso]", "[vdso]"
		}
		m.addAlias(source.LoaderPath)
		m.addAlias(source.Soname)
		if source.Err != nil {
			m.fail(source.Err)
		} else {
			m.setELF(source.BuildID)
		}
		modules = append(modules, m)
	}
	return modules
}

func arrange(modules []Module) []Module {
	if i := slices.IndexFunc(modules, func(m Module) bool { return m.Main }); i > 0 {
		program := modules[i]
		modules = slices.Insert(slices.Delete(modules, i, i+1), 0, program)
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(modules, func(m Module) bool {
		identity := fmt.Sprintf("%q %v %v", m.Path, m.Image, m.Symbols)
		repeated := seen[identity]
		seen[identity] = true
		return repeated
	})
}

func (m *Module) setELF(buildID []byte) {
	m.BuildID = buildID
	m.setImage(keys.ELF(m.Name, buildID))
	m.addSymbols(keys.ELFSymbols(buildID))
	// Breakpad prints the first 16 bytes as a little-endian GUID, then age 0.
	var guid [16]byte
	copy(guid[:], buildID)
	m.addBreakpad(m.Name, fmt.Sprintf("%x0", swapGUID(guid)))
}

// swapGUID turns a GUID's bytes on disk into its printed order, and back.
func swapGUID(guid [16]byte) [16]byte {
	slices.Reverse(guid[:4])
	slices.Reverse(guid[4:6])
	slices.Reverse(guid[6:8])
	return guid
}

func (m *Module) setImage(key keys.Key, err error) {
	if m.Name == "" {
		err = errors.New("the dump does not record its name")
	}
	m.Image = key
	m.fail(err)
}

func (m *Module) addSymbols(key keys.Key, err error) {
	m.fail(err)
	if err == nil {
		m.Symbols = append(m.Symbols, key)
	}
}

// addBreakpad adds the key of the Breakpad symbols. It ignores an invalid name,
// because building one of the module's other keys has already reported it.
func (m *Module) addBreakpad(name, id string) {
	if key, err := keys.Breakpad(name, id); err == nil {
		m.Symbols = append(m.Symbols, key)
	}
}

func (m *Module) addAlias(path string) {
	if path != "" && path != m.Path && path != m.Name && !slices.Contains(m.Aliases, path) {
		m.Aliases = append(m.Aliases, path)
	}
}

// fail keeps the first problem, which is the cause of later ones.
func (m *Module) fail(err error) {
	if err != nil && m.Problem == "" {
		m.Problem = err.Error()
	}
}

func unixBase(path string) string { return path[strings.LastIndexByte(path, '/')+1:] }

func windowsBase(path string) string { return path[strings.LastIndexAny(path, `/\:`)+1:] }
