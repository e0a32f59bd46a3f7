package logfile

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
)

func TestOneEarlierFileIsKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "log")
	w := New(path)
	w.limit = 4
	for i := range 5 {
		fmt.Fprintln(w, i)
	}
	testenv.Check(t, w.Close())
	if got := string(testenv.Must(os.ReadFile(path+".1"))) + "|" + string(testenv.Must(os.ReadFile(path))); got != "2\n3\n|4\n" {
		t.Errorf("got %q", got)
	}
}
