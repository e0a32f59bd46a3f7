package elfcore

import (
	"bytes"
	"debug/elf"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
)

var assemblyID = uuid.UUID{1, 2, 3}

// dotnetCore has a program of two pages, an assembly that is mapped flat or loaded, one
// that was not dumped, and a data file. Its offsets count in unit.
func dotnetCore(unit uint64, loaded bool) []byte {
	l, page := layouts[2], func(data []byte) []byte { return slices.Concat(data, make([]byte, 4096-len(data))) }
	program := l.headers(elf.ET_DYN, false, segment{kind: elf.PT_LOAD, fileSize: 4096, memorySize: 4096},
		segment{kind: elf.PT_LOAD, offset: 4096, address: 4096, fileSize: 4096, memorySize: 4096})
	copy(program[512:], l.note("GNU", 3, []byte("12345678")))
	image := testfiles.PE{Timestamp: 7, SizeOfImage: 0x2000, DirectoryCount: 16, Debug: []testfiles.DebugEntry{testfiles.PortableCodeView(assemblyID, "/obj/App.pdb")}}.Bytes()
	assembly := slices.Concat(page(image), page(nil))
	if loaded {
		assembly = slices.Concat(page(image[:0x200]), page(image[0x200:]))
	}
	files := slices.Concat(l.words(5, 4096, 0x10000, 0x11000, 0, 0x11000, 0x12000, 4096/unit, 0x20000, 0x22000, 0, 0x30000, 0x31000, 0, 0x40000, 0x41000, 0),
		[]byte("/dotnet\x00/dotnet\x00/App.dll\x00/Gone.dll\x00/font.ttf\x00"))
	notes := slices.Concat(l.note("CORE", 6, l.words(9, 0x10100)), l.note("CORE", 0x46494c45, files))
	head := l.headers(elf.ET_CORE, false, segment{kind: elf.PT_NOTE, offset: 4096, fileSize: uint64(len(notes))},
		segment{kind: elf.PT_LOAD, offset: 8192, address: 0x10000, fileSize: 4096, memorySize: 4096},
		segment{kind: elf.PT_LOAD, flags: elf.PF_X, offset: 12288, address: 0x20000, fileSize: 8192, memorySize: 8192},
		segment{kind: elf.PT_LOAD, flags: elf.PF_X, address: 0x30000, memorySize: 4096})
	return slices.Concat(head, page(notes), program, assembly)
}

func TestDotnetCores(t *testing.T) {
	for _, unit := range []uint64{4096, 1} {
		for _, loaded := range []bool{false, true} {
			data := dotnetCore(unit, loaded)
			if modules := testenv.Must(read(data)); len(modules) != 1 || string(modules[0].BuildID) != "12345678" {
				t.Errorf("unit %d: modules %+v", unit, modules)
			}
			all := testenv.Must(Assemblies(bytes.NewReader(data), int64(len(data))))
			if len(all) != 2 || all[0].Err != nil || all[0].Image.Timestamp != 7 || len(all[0].Image.PDBs) != 1 || all[0].Image.PDBs[0].GUID != assemblyID ||
				all[1].Path != "/Gone.dll" || !errors.Is(all[1].Err, errNoHeaders) {
				t.Errorf("unit %d, loaded %t: %+v", unit, loaded, all)
			}
		}
	}
}

// coreOf has one segment of memory at 0x10000, and a list of mapped files.
func coreOf(memory, files []byte) []byte {
	l := layouts[2]
	notes := slices.Concat(l.note("CORE", 6, l.words(9, 0x900000)), l.note("CORE", 0x46494c45, files))
	head := l.headers(elf.ET_CORE, false, segment{kind: elf.PT_NOTE, offset: 4096, fileSize: uint64(len(notes))},
		segment{kind: elf.PT_LOAD, offset: 8192, address: 0x10000, fileSize: uint64(len(memory)), memorySize: uint64(len(memory))})
	return slices.Concat(head, notes, make([]byte, 4096-len(notes)), memory)
}

func TestALibraryInTheMiddleOfASegment(t *testing.T) {
	l := layouts[2]
	library := l.headers(elf.ET_DYN, false, segment{kind: elf.PT_LOAD, fileSize: 4096, memorySize: 4096})
	copy(library[512:], l.note("GNU", 3, []byte("12345678")))
	files := append(l.words(1, 4096, 0x11000, 0x12000, 0), "/plugin\x00"...)
	modules, err := read(coreOf(slices.Concat(make([]byte, 4096), library), files))
	if err != nil || len(modules) != 1 || modules[0].Path != "/plugin" || string(modules[0].BuildID) != "12345678" {
		t.Errorf("got %+v and %v", modules, err)
	}
}

// bundleCore maps App.dll from two pages of a single-file program. At each of some offsets
// in them is an image that names a PDB, and whose timestamp is that offset.
func bundleCore(pdbs map[int]string) []byte {
	memory := make([]byte, 8192)
	for at, pdb := range pdbs {
		image := testfiles.PE{Timestamp: uint32(at), SizeOfImage: 0x2000, DirectoryCount: 16, Debug: []testfiles.DebugEntry{testfiles.PortableCodeView(assemblyID, pdb)}}
		copy(memory[at:], image.Bytes())
	}
	return coreOf(memory, append(layouts[2].words(1, 4096, 0x10000, 0x12000, 0x15), "App.dll\x00"...))
}

func TestAssembliesOfASingleFileProgram(t *testing.T) {
	for name, c := range map[string]struct {
		pdbs map[int]string
		want uint32
		err  error
	}{
		"alone":                     {map[int]string{0x480: "/obj/Renamed.pdb"}, 0x480, nil},
		"across two pages":          {map[int]string{0xec0: "/obj/App.pdb"}, 0xec0, nil},
		"after another":             {map[int]string{0x40: "/obj/Lib.pdb", 0x840: `C:\obj\app.pdb`}, 0x840, nil},
		"before another":            {map[int]string{0x40: "/obj/App.pdb", 0x840: "/obj/Lib.pdb"}, 0x40, nil},
		"one of two":                {map[int]string{0x40: "/obj/One.pdb", 0x840: "/obj/Two.pdb"}, 0, errAmbiguous},
		"only the next one is seen": {map[int]string{0x1040: "/obj/Lib.pdb"}, 0, errNoHeaders},
	} {
		data := bundleCore(c.pdbs)
		all := testenv.Must(Assemblies(bytes.NewReader(data), int64(len(data))))
		if len(all) != 1 || !errors.Is(all[0].Err, c.err) || (all[0].Image == nil) != (c.err != nil) {
			t.Errorf("%s: got %+v", name, all)
		} else if a := all[0]; c.err == nil && (a.Image.Timestamp != c.want || a.Start != 0x10000+uint64(c.want) || len(a.Image.PDBs) != 1) {
			t.Errorf("%s: got %+v at %#x", name, a.Image, a.Start)
		}
	}
}

func TestAnAssemblyHasAnImageOrAReason(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	sound := [][]byte{dotnetCore(4096, true), bundleCore(map[int]string{0x40: "App.pdb"})}
	for i := range 4000 {
		data := bytes.Clone(sound[i%2])
		data[4096*random.IntN(len(data)/4096)+random.IntN(500)] = byte(random.Uint32())
		all, _ := Assemblies(bytes.NewReader(data), int64(len(data)-random.IntN(2)*random.IntN(9000)))
		for _, a := range all {
			if a.Image == nil && a.Err == nil {
				t.Fatalf("%+v", a)
			}
		}
	}
}
