package elfcore

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

var layouts = []layout{{4, binary.LittleEndian}, {4, binary.BigEndian}, {8, binary.LittleEndian}, {8, binary.BigEndian}}

func read(data []byte) ([]Module, error) { return Modules(bytes.NewReader(data), int64(len(data))) }

// encode picks the structure of debug/elf that fits the class.
func encode[N, W any](l layout, narrow N, wide W) []byte {
	out, err := binary.Append(nil, l.order, wide)
	if l.word == 4 {
		out, err = binary.Append(nil, l.order, narrow)
	}
	if err != nil {
		panic(err)
	}
	return out
}

func (l layout) words(values ...uint64) (out []byte) {
	for _, v := range values {
		out = append(out, encode(l, uint32(v), v)...)
	}
	return out
}

func (l layout) note(name string, kind uint32, desc []byte) []byte {
	pad := func(b []byte) []byte { return slices.Concat(b, make([]byte, -len(b)&3)) }
	head := []uint32{uint32(len(name) + 1), uint32(len(desc)), kind}
	return slices.Concat(encode(l, head, head), pad([]byte(name+"\x00")), pad(desc))
}

// headers fills one page: the ELF header, a section header at 64, segments at 128.
func (l layout) headers(kind elf.Type, extended bool, segments ...segment) []byte {
	ident := [16]byte{0x7f, 'E', 'L', 'F', byte(l.word / 4), 1, 1}
	if l.order == binary.BigEndian {
		ident[5] = 2
	}
	count, page := uint16(len(segments)), make([]byte, 4096)
	if extended {
		copy(page[64:], encode(l, elf.Section32{Info: uint32(count)}, elf.Section64{Info: uint32(count)}))
		count = 0xffff
	}
	copy(page, encode(l,
		elf.Header32{Ident: ident, Type: uint16(kind), Phoff: 128, Shoff: 64, Phentsize: 32, Phnum: count},
		elf.Header64{Ident: ident, Type: uint16(kind), Phoff: 128, Shoff: 64, Phentsize: 56, Phnum: count}))
	var table []byte
	for _, s := range segments {
		table = append(table, encode(l,
			elf.Prog32{Type: uint32(s.kind), Flags: uint32(s.flags), Off: uint32(s.offset), Vaddr: uint32(s.address), Filesz: uint32(s.fileSize), Memsz: uint32(s.memorySize)},
			elf.Prog64{Type: uint32(s.kind), Flags: uint32(s.flags), Off: s.offset, Vaddr: s.address, Filesz: s.fileSize, Memsz: s.memorySize})...)
	}
	copy(page[128:], table)
	return page
}

// build writes a core as the kernel does: notes, then the first page of each module.
func (l layout) build(extended bool, modules ...Module) []byte {
	var auxv, ranges, paths, memory []byte
	var loads []segment
	count := uint64(0)
	for _, m := range modules {
		note := l.note("Go\x00", 4, []byte("other"))
		covered := len(note)
		if m.BuildID != nil {
			note = append(note, l.note("GNU", 3, m.BuildID)...)
		}
		if len(m.BuildID)%2 == 0 { // the others lie outside the segment, as Go's can
			covered = len(note)
		}
		page := l.headers(elf.ET_DYN, false,
			segment{kind: elf.PT_LOAD, fileSize: 4096, memorySize: 4096},
			segment{kind: elf.PT_NOTE, offset: 512, address: 512, fileSize: uint64(covered)})
		copy(page[512:], note)
		loads = append(loads, segment{kind: elf.PT_LOAD, flags: elf.PF_X, offset: uint64(8192 + len(memory)), address: m.Start, fileSize: 4096, memorySize: 4096})
		memory = append(memory, page...)
		if m.Main {
			auxv = append(auxv, l.words(9, m.Start+100)...)
		}
		if m.VDSO {
			auxv = append(auxv, l.words(33, m.Start)...)
			continue
		}
		ranges, paths = append(ranges, l.words(m.Start, m.Start+4096, 0)...), append(paths, m.Path+" (deleted)\x00"...)
		count++
	}
	notes := slices.Concat(l.note("LINUX", 6, []byte("odd")), l.note("CORE", 6, auxv),
		l.note("CORE", 0x46494c45, slices.Concat(l.words(count+1, 4096), ranges, l.words(4096, 8192, 0), paths, []byte("/fonts/a.ttf\x00"))))
	head := l.headers(elf.ET_CORE, extended, append(loads, segment{kind: elf.PT_NOTE, offset: 4096, fileSize: uint64(len(notes))})...)
	return slices.Concat(head, notes, make([]byte, 4096-len(notes)), memory)
}

func TestEveryClassAndByteOrder(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	for round := range 200 {
		var want []Module
		for i := range 2 + random.IntN(6) {
			m := Module{Path: "/lib/" + strings.Repeat("é", 1+i), Start: uint64(i+1) << 28, Main: i == 1, VDSO: i == 3, BuildID: make([]byte, 1+random.IntN(32))}
			_, _ = source.Read(m.BuildID)
			if m.VDSO {
				m.Path = ""
			} else if random.IntN(5) == 0 {
				m.BuildID, m.Err = nil, errNoBuildID
			}
			want = append(want, m)
		}
		got, err := read(layouts[round%4].build(round%8 >= 4, want...))
		if diff := cmp.Diff(want, got, cmpopts.EquateErrors()); err != nil || diff != "" {
			t.Fatalf("round %d: %v (-want +got):\n%s", round, err, diff)
		}
	}
}

var sample = []Module{{Path: "/app", Start: 1 << 20, Main: true, BuildID: []byte("12345678")}, {Path: "/plugin", Start: 2 << 20, BuildID: []byte("abcdefgh")}}

func TestTruncationNeverHidesAModule(t *testing.T) {
	data := layouts[2].build(false, sample...)
	for n := 20; n < len(data); n += 7 {
		got, err := read(data[:n])
		if err != nil {
			if n > 8192 || !strings.Contains(err.Error(), "truncated") {
				t.Fatalf("cut to %d bytes: %v", n, err)
			}
			continue
		}
		if !slices.EqualFunc(got, sample, func(a, b Module) bool {
			return a.Path == b.Path && a.Main == b.Main && (bytes.Equal(a.BuildID, b.BuildID) || errors.Is(a.Err, errNotDumped))
		}) {
			t.Fatalf("cut to %d bytes: %+v", n, got)
		}
	}
}

func TestOtherFiles(t *testing.T) {
	for _, data := range [][]byte{nil, []byte("\x7fELF"), layouts[0].headers(elf.ET_EXEC, false)} {
		if _, err := read(data); !errors.Is(err, ErrFormat) {
			t.Errorf("%.20q: %v", data, err)
		}
	}
}

func FuzzModules(f *testing.F) {
	for i, l := range layouts {
		f.Add(l.build(i%2 == 0, sample[0])[:8192+600])
	}
	f.Add(dotnetCore(4096, true))
	f.Add(bundleCore(map[int]string{0x40: "Lib.pdb", 0x840: "App.pdb"}))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Assemblies(bytes.NewReader(data), int64(len(data)))
		modules, _ := read(data)
		for _, m := range modules {
			if (m.BuildID == nil) == (m.Err == nil) {
				t.Fatalf("a module has an id or a reason, never both: %+v", m)
			}
		}
	})
}
