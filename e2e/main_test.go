package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// binary is the absolute path of the symindex under test.
var binary string

func TestMain(m *testing.M) {
	// Most tests wait for leases and retries, not for a processor. -parallel overrides this.
	_ = flag.Set("test.parallel", "8")
	flag.Parse()
	dir, err := os.MkdirTemp("", "symindex-e2e-")
	if err == nil {
		defer func() { _ = os.RemoveAll(dir) }()
		binary, err = install(dir)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		_ = os.RemoveAll(dir)
		os.Exit(1)
	}
	m.Run()
}

func install(dir string) (string, error) {
	if given := os.Getenv("SYMINDEX_BINARY"); given != "" {
		return filepath.Abs(given)
	}
	cmd := exec.Command("go", "install", "../cmd/symindex")
	cmd.Env = append(os.Environ(), "GOBIN="+dir)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go install: %w\n%s", err, output)
	}
	if runtime.GOOS == "windows" {
		return filepath.Join(dir, "symindex.exe"), nil
	}
	return filepath.Join(dir, "symindex"), nil
}

func TestInstalledBinaryNamesItsVersion(t *testing.T) {
	t.Parallel()
	dependOnSources(t)
	if got := start(t, nil, binary, "--version").succeeds(); len(strings.Fields(got)) < 2 || !strings.HasPrefix(got, "symindex ") {
		t.Errorf("--version printed %q", got)
	}
}

// dependOnSources reads the product's folders, so that go test, which does not
// see what TestMain builds, drops its cached result when one of them changes.
func dependOnSources(t *testing.T) {
	check(t, filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != ".." && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return nil
	}))
	_, _ = os.Stat(os.Getenv("SYMINDEX_BINARY"))
}
