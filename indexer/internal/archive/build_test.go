package archive_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/symindex/symindex/indexer/internal/archive"
	"github.com/symindex/symindex/internal/test/testenv"
)

var must = testenv.Check

// zipOf stores names and contents, in turn. A content of "->x" is a symlink.
func zipOf(t testing.TB, pairs ...string) string {
	var out strings.Builder
	w := zip.NewWriter(&out)
	for ; len(pairs) > 0; pairs = pairs[2:] {
		h := &zip.FileHeader{Name: pairs[0]}
		content, link := strings.CutPrefix(pairs[1], "->")
		if link {
			h.SetMode(os.ModeSymlink | 0o777)
		}
		f, err := w.CreateHeader(h)
		must(t, err)
		_, err = f.Write([]byte(content))
		must(t, err)
	}
	must(t, w.Close())
	return out.String()
}

// tarOf is like zipOf, and "=>x" is a hard link.
func tarOf(t testing.TB, pairs ...string) string {
	var out strings.Builder
	w := tar.NewWriter(&out)
	for ; len(pairs) > 0; pairs = pairs[2:] {
		h, content := &tar.Header{Name: pairs[0]}, pairs[1]
		for mark, kind := range map[string]byte{"->": tar.TypeSymlink, "=>": tar.TypeLink} {
			if target, ok := strings.CutPrefix(content, mark); ok {
				h.Typeflag, h.Linkname, content = kind, target, ""
			}
		}
		h.Size = int64(len(content))
		must(t, w.WriteHeader(h))
		_, err := w.Write([]byte(content))
		must(t, err)
	}
	must(t, w.Close())
	return out.String()
}

// gzipOf does not compress, so that a test can find and damage the content.
func gzipOf(t testing.TB, content string) string {
	var out strings.Builder
	w, err := gzip.NewWriterLevel(&out, gzip.NoCompression)
	must(t, err)
	_, err = w.Write([]byte(content))
	must(t, err)
	must(t, w.Close())
	return out.String()
}

// run returns a tool's standard output.
func run(t testing.TB, dir, input string, command ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(testenv.Tool(t, command[0]), command[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = dir, strings.NewReader(input), &stderr
	cmd.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v: %s", command, err, &stderr)
	}
	return string(out)
}

func folderOf(t testing.TB, pairs ...string) string {
	dir := testenv.TempDir(t)
	for ; len(pairs) > 0; pairs = pairs[2:] {
		path := filepath.Join(dir, pairs[0])
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, []byte(pairs[1]), 0o644))
	}
	return dir
}

func readFile(t testing.TB, elem ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(elem...))
	must(t, err)
	return string(data)
}

func is(data string) bool { return archive.Is(strings.NewReader(data), int64(len(data))) }

// expand describes each entry as "path=content [keys]", "path" if it was not
// kept, or "path!error". It checks that files appear only in the scratch folder.
func expand(t testing.TB, data string, opts archive.Options) (lines []string, err error) {
	t.Helper()
	opts.Dir = testenv.TempDir(t)
	entries, err := archive.Expand(t.Context(), strings.NewReader(data), int64(len(data)), opts)
	for _, e := range entries {
		line := e.Path
		if e.File != "" {
			if filepath.Dir(e.File) != opts.Dir || strings.Trim(filepath.Base(e.File), "0123456789") != "" {
				t.Fatalf("%q was written to %s", e.Path, e.File)
			}
			line += "=" + readFile(t, e.File)
		}
		if e.Declared != nil {
			line += " [" + strings.Join(e.Declared, " ") + "]"
		}
		if e.Err != nil {
			line += "!" + e.Err.Error()
		}
		lines = append(lines, line)
	}
	return lines, err
}

// compare takes "path!words" for an entry whose error has those words.
func compare(t testing.TB, got []string, want ...string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if path, words, ok := strings.Cut(want[i], "!"); ok && strings.HasPrefix(got[i], path+"!") && strings.Contains(got[i], words) {
			got[i] = want[i]
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("entries (-want +got):\n%s", diff)
	}
}

func expect(t testing.TB, data string, opts archive.Options, want ...string) {
	t.Helper()
	got, err := expand(t, data, opts)
	must(t, err)
	compare(t, got, want...)
}

func expectError(t testing.TB, data string, opts archive.Options, words string, want ...string) {
	t.Helper()
	got, err := expand(t, data, opts)
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want %q", err, words)
	}
	compare(t, got, want...)
}

var all archive.Options

func keepSuffix(suffix string) archive.Options {
	return archive.Options{Keep: func(path string, _ []byte) bool { return strings.HasSuffix(path, suffix) }}
}
