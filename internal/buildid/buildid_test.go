package buildid

import (
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/keys"
)

func TestMatches(t *testing.T) {
	const (
		guid = "497b72f6390a44fc878e5a2d63b6cc4b"
		elf  = "180a373d6afbabf0eb1f09be1bc45bd796a71085"
		// Breakpad swaps the bytes of the first three fields.
		inBreakpad = "3d370a18fb6af0abeb1f09be1bc45bd70"
	)
	for _, test := range []struct{ key, yes, no string }{
		{"a.pdb/" + guid + "2/a.pdb", "{497B72F6-390A-44FC-878E-5A2D63B6CC4B} " + guid + "-2", guid + "1 " + guid[:30]},
		{"a.pdb/" + guid + "ffffffff/a.pdb", guid + " " + guid + "1", guid + "2"},
		{"a.pdb/" + guid + "2/a.sym", guid + " " + guid + "2", elf},
		{"a.exe/5E1E52924000/a.exe", "5e1e52924000", "5e1e5292"},
		{"_.debug/elf-buildid-sym-" + elf + "/_.debug", elf + " " + inBreakpad, elf[:32] + " " + elf[:16]},
		{"a/elf-buildid-" + elf[:16] + strings.Repeat("0", 24) + "/a", elf[:16], elf},
		{"a/" + inBreakpad + "/a.sym", elf, guid},
		{"_.dwarf/mach-uuid-sym-" + guid + "/_.dwarf", guid + " " + guid + "0", guid + "1"},
	} {
		for texts, want := range map[string]bool{test.yes: true, test.no: false} {
			for text := range strings.FieldsSeq(texts) {
				if id, ok := Parse(text); !ok || id.Matches(testenv.Must(keys.Parse(test.key))) != want {
					t.Errorf("%s and %s: want %t", text, test.key, want)
				}
			}
		}
	}
	for _, text := range []string{"", "deadbee", "--------", "deadbeefs", "app.exe", strings.Repeat("a", 257)} {
		if _, ok := Parse(text); ok {
			t.Errorf("took %q", text)
		}
	}
}

func TestABuildIDFindsItsOwnKeys(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	for size := 4; size <= 64; size++ {
		raw := make([]byte, size)
		_, _ = random.Read(raw)
		id, _ := Parse(strings.ToUpper(hex.EncodeToString(raw)))
		key := testenv.Must(keys.ELFSymbols(raw))
		raw[size-1] ^= 1
		if !id.Matches(key) || !strings.Contains(key.Path(), id.Prefix()) || id.Matches(testenv.Must(keys.ELFSymbols(raw))) {
			t.Errorf("%s and %s", id, key)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("{497B72F6-390A-44FC-878E-5A2D63B6CC4B}", "a/elf-buildid-1/a")
	f.Fuzz(func(t *testing.T, text, keyText string) {
		id, ok := Parse(text)
		if again, _ := Parse(string(id)); again != id {
			t.Errorf("%q, then %q", id, again)
		}
		if key, err := keys.Parse(keyText); ok && err == nil && !id.Matches(key) && Of(key) == id {
			t.Errorf("%s does not match %s", id, key)
		}
	})
}
