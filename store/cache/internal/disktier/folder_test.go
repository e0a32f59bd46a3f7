package disktier

import (
	"os"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
)

func FuzzLabel(f *testing.F) {
	f.Add([]byte(`{"Info":{"StoredSize":7,"Version":"v"},"CRC":1}`), true)
	dir := &folder{dir: testenv.TempDir(f)}
	f.Fuzz(func(t *testing.T, text []byte, summed bool) {
		if summed {
			text = append(labelHead("a", text), text...)
		}
		testenv.Check(t, os.WriteFile(dir.path("a"+labelSuffix), text, 0o600))
		testenv.Check(t, os.WriteFile(dir.path("b"+labelSuffix), text, 0o600))
		_, errA := dir.readLabel("a")
		if _, errB := dir.readLabel("b"); errA == nil && errB == nil {
			t.Fatal("one label fits two files")
		}
	})
}
