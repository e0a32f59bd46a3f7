package keys_test

import (
	"encoding/json"
	"io/fs"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode"

	"github.com/symindex/symindex/keys"
)

var invalid = []string{
	"", "a", "a/b", "a/b/c/d", "a/b/msfz0/c/d", "a/b/MSFZ0", "/a/b", "a//c", "a/b/", "../b/c", "a/../c", "a/b/.",
	`a\..\x/b/c`, "a/b\x00/c", "a/b/c\n", "a/\xff/c", "a/b/" + strings.Repeat("x", 256),
	"a/b/" + strings.Repeat("Ⱥ", 100), // 200 bytes, and 300 in lower case
	".symindex/b/c", ".SYMINDEX/b/c", ".ſymindex/b/c", ".symindex. /b/c", "SYMIND~1/b/c", ".symindex::$INDEX_ALLOCATION/b/c",
}

func TestParseRefuses(t *testing.T) {
	for _, text := range invalid {
		if key, err := keys.Parse(text); err == nil || !key.IsZero() {
			t.Errorf("%q: got %q, %v", text, key, err)
		}
	}
}

func TestParts(t *testing.T) {
	const text = "My App+1%#É.PDB/AB12/MSFZ0/Other.PDB"
	var key keys.Key
	if err := json.Unmarshal([]byte(`"`+text+`"`), &key); err != nil {
		t.Fatal(err)
	}
	encoded, err := json.Marshal(key)
	got := [...]string{string(encoded), key.Path(), key.Name(), key.ID(), key.File()}
	want := [...]string{`"` + text + `"`, "my app+1%#é.pdb/ab12/msfz0/other.pdb", "my app+1%#é.pdb", "ab12", "other.pdb"}
	if err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestFoldJoinsEveryCaseOfEveryLetter(t *testing.T) {
	for r := rune(0); r <= 0x1ffff; r++ {
		folded := keys.Fold(string(r))
		forms := []string{folded, string(unicode.ToLower(r)), string(unicode.ToUpper(r))}
		if r == 'ı' {
			forms = forms[:2] // its upper case is that of i
		}
		for _, form := range forms {
			if keys.Fold(form) != folded {
				t.Errorf("%U folds to %q, but its form %q to %q", r, folded, form, keys.Fold(form))
			}
		}
	}
}

// checkKey states what holds for all text that parses.
func checkKey(t *testing.T, text string) (valid bool) {
	key, err := keys.Parse(text)
	if err != nil {
		return false
	}
	path := key.Path()
	if key.String() != text || !fs.ValidPath(path) || strings.Contains(path, `\`) || strings.HasPrefix(path, ".symindex/") {
		t.Errorf("%q has the path %q", text, path)
	}
	again, err := keys.Parse(path)
	if err != nil || again.Path() != path || again.Kind() != key.Kind() || string(again.BuildID()) != string(key.BuildID()) {
		t.Errorf("%q and its path %q differ: %v", text, path, err)
	}
	if helper, err := keys.RuntimeHelper("sos.dll", key); err == nil && helper.Name() != "sos.dll" {
		t.Errorf("%q gave the helper key %q", text, helper)
	}
	return true
}

func TestRandomKeys(t *testing.T) {
	pieces := []string{"a", "Σ", "ς", "İ", ".", "..", " ", `\`, ".SymIndex", "MSFZ0", ".dll", ".pdb", "0123ABCD", "elf-buildid-", "sym-", "/"}
	random := rand.New(rand.NewPCG(1, 2))
	valid := 0
	for range 20000 {
		var text strings.Builder
		for part := range 3 {
			if part > 0 {
				text.WriteByte('/')
			}
			for range 1 + random.IntN(3) {
				text.WriteString(pieces[random.IntN(len(pieces))])
			}
		}
		if checkKey(t, text.String()) {
			valid++
		}
	}
	if valid < 1000 {
		t.Errorf("only %d keys were valid", valid)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range append(invalid, "foo.exe/542D574Ec2000/foo.exe", "a.pdb/1/msfz0/a.pdb", "_.debug/elf-buildid-sym-00/_.debug") {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { checkKey(t, text) })
}
