package elf

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/symindex/symindex/binformats/internal/expand"
	"github.com/symindex/symindex/internal/extent"
)

func TestRelocationsInAnyOrder(t *testing.T) {
	const count = 3000
	random := rand.New(rand.NewPCG(1, 2))
	shuffled := random.Perm(count)
	sorted := slices.Sorted(slices.Values(shuffled))
	for _, order := range [][]int{sorted, shuffled, slices.Concat(sorted[1000:], sorted[:1000])} {
		var entries []elf.Rela64
		for _, i := range order {
			entries = append(entries, elf.Rela64{Off: uint64(8 * i), Info: elf.R_INFO(1, 10), Addend: int64(i)})
		}
		data, _ := binary.Append(nil, binary.BigEndian, []elf.Sym64{{}, {Value: 1 << 20}})
		data, _ = binary.Append(data, binary.BigEndian, entries)
		f := &File{ByteOrder: binary.BigEndian, wide: true, file: extent.File(bytes.NewReader(data), int64(len(data))), Sections: []Section{
			{Type: elf.SHT_SYMTAB, Size: 48},
			{Type: withAddends, Offset: 48, Size: 24 * count, info: 2},
		}}
		relocate, err := f.relocator(2, &expand.Spool{})
		if err != nil {
			t.Fatal(err)
		}
		for i := uint64(0); i < count; i += 7 {
			hit, hitErr := relocate(8*i, 5)
			miss, missErr := relocate(8*i+4, 5)
			if hit != 1<<20+i || miss != 5 || hitErr != nil || missErr != nil {
				t.Fatalf("field %d: got %d, %v, and beside it %d, %v", i, hit, hitErr, miss, missErr)
			}
		}
	}
}
