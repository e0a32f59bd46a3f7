package scan

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
)

func TestWildcardsAsOnWindows(t *testing.T) {
	t.Chdir(testenv.TempDir(t))
	for _, name := range []string{"bin/A.PDB", "bin/b.pdb", "bin/b.dll", "bin/README", "bin2/[x].pdb", "binary"} {
		testenv.Check(t, os.MkdirAll(filepath.Dir(name), 0o777))
		testenv.Check(t, os.WriteFile(name, nil, 0o666))
	}
	for pattern, want := range map[string]string{
		"bin/*.pdb": "bin/A.PDB bin/b.pdb", "bin/*.*": "bin/A.PDB bin/README bin/b.dll bin/b.pdb", "bin*/[x].*": "bin2/[x].pdb",
		"bin?/": "bin2", "b*/B.DLL": "bin/b.dll", "absent": "absent", "bin/*.exe": "", "absent/*": "",
	} {
		got, err := expandWildcards(filepath.FromSlash(pattern))
		if filepath.ToSlash(strings.Join(got, " ")) != want || errors.Is(err, errNoMatch) != (want == "") {
			t.Errorf("%s: got %q and %v, want %s", pattern, got, err, want)
		}
	}
}
