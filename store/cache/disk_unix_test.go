//go:build unix

package cache

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
)

// On Windows the open lock file keeps this from happening.
func TestAFolderThatCannotBeWritten(t *testing.T) {
	b, opts := newBackend(), remote(filepath.Join(testenv.TempDir(t), "cache"))
	c := newCache(t, b, opts)
	check(t, os.RemoveAll(opts.Dir))
	check(t, os.WriteFile(opts.Dir, nil, 0o600))
	for i, size := range sizes {
		name := strings.Repeat("a", 1+i)
		wantContent(t, c, name, b.put(name, 1, size))
	}
}
