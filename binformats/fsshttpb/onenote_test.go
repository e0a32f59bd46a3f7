package fsshttpb

import (
	"bytes"
	"errors"
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/symindex/symindex/internal/test/testenv"
)

func TestOneNoteFiles(t *testing.T) {
	for name, want := range map[string]struct {
		offset, length int
		counts         [11]int // by element type
	}{
		"New_Section_Group__New_Section_2.one": {105, 146163, [11]int{1: 1, 1, 6, 17, 17, 10: 5}},
		"Open_Notebook.onetoc2":                {105, 1438, [11]int{1: 1, 1, 2, 2, 2}},
		"non-legacy__New_Section_3.one":        {105, 6641, [11]int{1: 1, 1, 4, 5, 5}},
		"non-legacy__Open_Notebook.onetoc2":    {1321, 2378, [11]int{1: 1, 1, 2, 2, 3}},
	} {
		t.Run(name, func(t *testing.T) {
			data, err := os.ReadFile(testenv.Codecs(t, "onenote", name))
			if err != nil {
				t.Fatal(err)
			}
			v, err := Decode(data)
			if err != nil {
				t.Fatal(err)
			}
			checkEncodes(t, v, data)
			f := v.(*OneNoteFile)
			if err := f.Validate(); err != nil {
				t.Error(err)
			}
			end := want.offset + want.length
			bare, err := Decode(data[want.offset:end])
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(bare, Value(&f.Package)); diff != "" {
				t.Error(diff)
			}
			var counts [11]int
			for _, e := range f.DataElements {
				counts[e.Type]++
			}
			if counts != want.counts {
				t.Errorf("counts are %v, want %v", counts, want.counts)
			}

			s, err := f.Resolve(f.StorageIndex)
			if err != nil {
				t.Fatal(err)
			}
			cells, blobs := 0, map[*byte]bool{}
			for _, cell := range s.Cells {
				if cell.Current != nil && len(cell.Roots) > 0 && len(cell.Objects) > 0 {
					cells++
				}
				for r := cell.Current; r != nil; r = r.Base {
					for _, o := range r.Objects {
						if o.Kind == InBLOB {
							blobs[&o.Data[0]] = true
						}
					}
				}
			}
			if cells != counts[ElementCellManifest] || len(blobs) != counts[ElementBLOB] || s.Schema != f.CellSchema {
				t.Errorf("resolves to %d cells, %d BLOBs and schema %s", cells, len(blobs), s.Schema)
			}

			for n := 0; n < end+2; n += 1 + n/4000*53 {
				if _, err := Decode(data[:n]); !errors.As(err, new(*FormatError)) {
					t.Fatalf("the first %d bytes give %v", n, err)
				}
			}
		})
	}
}

func TestOneNoteSurroundings(t *testing.T) {
	prefix := append(assemble(t, "a12fff43d9ef764c9ee210ea5722765f"), bytes.Repeat([]byte{7}, 1200)...)
	data := append(prefix, assemble(t, "G G G 2fe98d63d4a6c14b9a36b3fc2511a5b7 00000000 [7a 00 G | [15 00 | ] ] 00ff 000000")...)
	v, err := Decode(data)
	if err != nil {
		t.Fatal(err)
	}
	if f := v.(*OneNoteFile); !bytes.Equal(f.Prefix, prefix) || !bytes.Equal(f.Trailer, []byte{0, 0xFF}) || f.Padding != 3 {
		t.Errorf("prefix of %d, trailer %x, padding %d", len(f.Prefix), f.Trailer, f.Padding)
	}
	checkEncodes(t, v, data)
}
