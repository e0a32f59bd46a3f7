// Package testenv finds what tests need from outside the repository, and ends a
// test that cannot go on.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/symindex/symindex/internal/sharing"
)

// Missing skips the test for want of something, or fails it under .ci/run,
// which installs everything.
func Missing(t testing.TB, what string) {
	t.Helper()
	SkipUnderWine(t, "it cannot run Linux's "+what+" as a child")
	if os.Getenv("SYMINDEX_TEST_STRICT") != "" {
		t.Fatalf("%s is missing", what)
	}
	t.Skipf("%s is missing", what)
}

// Check ends the test at an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns a value, or panics at an error. It suits expressions, where
// [Check] does not fit.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Tool returns the path of a program.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name)
	}
	return path
}

// Corpus returns a path in the folder of real binaries that SYMINDEX_CORPUS names.
func Corpus(t testing.TB, elem ...string) string {
	t.Helper()
	return external(t, "SYMINDEX_CORPUS", elem)
}

// Codecs returns a path in the folder of protocol samples that SYMINDEX_CODECS names.
func Codecs(t testing.TB, elem ...string) string {
	t.Helper()
	return external(t, "SYMINDEX_CODECS", elem)
}

// external skips even under .ci/run: these files are not ours to install.
func external(t testing.TB, variable string, elem []string) string {
	t.Helper()
	root := os.Getenv(variable)
	if root == "" {
		t.Skipf("%s is not set", variable)
	}
	return filepath.Join(append([]string{root}, elem...)...)
}

// Fixture returns a path in the repository's testdata folder.
func Fixture(elem ...string) string {
	_, file, _, _ := runtime.Caller(0)
	// In a test that was built for Windows on Linux, the path has no drive letter.
	return Must(filepath.Abs(filepath.Join(append([]string{filepath.Dir(file), "..", "..", "..", "testdata"}, elem...)...)))
}

// TempDir is t.TempDir for tests that also run under Wine, where os.RemoveAll fails.
func TempDir(t testing.TB) string {
	dir := t.TempDir()
	t.Cleanup(func() { Check(t, sharing.RemoveAll(dir)) })
	return dir
}

// SkipUnderWine skips a test for a fault of Wine's own, which it names. .ci/wine sets the variable.
func SkipUnderWine(t testing.TB, fault string) {
	t.Helper()
	if os.Getenv("SYMINDEX_TEST_WINE") != "" {
		t.Skipf("Wine's fault: %s", fault)
	}
}

// OwnTempDir gives this process an empty TMPDIR for the rest of the test.
// Folders from t.TempDir are not in it.
func OwnTempDir(t testing.TB) string {
	dir := TempDir(t)
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
	return dir
}

// Names lists a folder, in order.
func Names(t testing.TB, dir string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	Check(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}
