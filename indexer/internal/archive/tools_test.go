package archive_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/symindex/symindex/indexer/internal/archive"
	"github.com/symindex/symindex/internal/test/testenv"
)

func TestOutputOfRealTools(t *testing.T) {
	long, big := "lib/"+strings.Repeat("n", 120), strings.Repeat("symbols ", 40_000)
	dir := folderOf(t, "lib/größe #1+.so", "one", "lib/big", big, "lib/empty", "", long, "two",
		"DEBIAN/control", "Package: p\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: test\n")
	must(t, os.Chmod(filepath.Join(dir, "DEBIAN"), 0o755))
	must(t, os.Symlink("big", filepath.Join(dir, "lib/soft")))
	must(t, os.Link(filepath.Join(dir, "lib/big"), filepath.Join(dir, "lib/hard")))
	for _, command := range []string{
		"zip -qry OUT lib", "zip -qry0 OUT lib", "zip -qry -fz OUT lib", "zip -qry -Z bzip2 OUT lib",
		"tar -cf OUT lib", "tar --format=pax -czf OUT ./lib", "tar -cJf OUT lib", "tar -cjf OUT lib", "tar --zstd -cf OUT lib",
		"dpkg-deb -Znone -b . OUT", "dpkg-deb -Zgzip -b . OUT", "dpkg-deb -Zxz -b . OUT", "dpkg-deb -Zzstd -b . OUT",
		"gcab -c OUT lib", "gcab -cz OUT lib",
	} {
		t.Run(command, func(t *testing.T) {
			args, out := strings.Fields(command), filepath.Join(testenv.TempDir(t), "out.bin")
			args[slices.Index(args, "OUT")] = out
			run(t, dir, "", args...)
			data := readFile(t, out)
			got, err := expand(t, data, all)
			must(t, err)
			slices.Sort(got)
			compare(t, got, "lib/big="+big, "lib/empty=", "lib/größe #1+.so=one", "lib/hard="+big, long+"=two", "lib/soft="+big)
			for _, cut := range []string{data[:len(data)/2], data[:len(data)*3/4]} {
				got, err := expand(t, cut, all)
				if !is(cut) || !strings.Contains(fmt.Sprint(got, err), "truncated") {
					t.Errorf("cut to %d of %d bytes: Is = %v, error %v", len(cut), len(data), is(cut), err)
				}
			}
		})
	}
}

func TestIs(t *testing.T) {
	dir := folderOf(t, "a.o", "object")
	run(t, dir, "", "ar", "rc", "lib.a", "a.o")
	others := []string{"", "PK", "MSCF is text", "BZh9 is text", strings.Repeat("\x00", 2000), readFile(t, dir, "lib.a")}
	for _, tool := range []string{"gzip", "xz", "zstd", "bzip2"} {
		others = append(others, run(t, dir, "short", tool), run(t, dir, strings.Repeat("a manual page ", 100), tool))
	}
	for _, data := range others {
		if is(data) {
			t.Errorf("%.20q is taken for an archive", data)
		}
	}
	expect(t, run(t, dir, "", "tar", "--format=v7", "-c", "a.o"), all, "a.o=object")
	expect(t, zipOf(t), all)
	expect(t, tarOf(t, "BZh91AY&SY", "x"), all, "BZh91AY&SY=x")
}

func TestEncryptedEntry(t *testing.T) {
	dir := folderOf(t, "a", "secret", "b", "open")
	run(t, dir, "", "zip", "-P", "password", "x.zip", "a")
	run(t, dir, "", "zip", "x.zip", "b")
	expect(t, readFile(t, dir, "x.zip"), all, "a!encrypted", "b=open")
}

func TestZipMethods(t *testing.T) {
	const content = "symbols"
	for method, tool := range map[uint16]string{93: "zstd", 95: "xz"} {
		var data strings.Builder
		packed, w := run(t, "", content, tool), zip.NewWriter(&data)
		f, err := w.CreateRaw(&zip.FileHeader{
			Name: "a", Method: method, CRC32: crc32.ChecksumIEEE([]byte(content)),
			CompressedSize64: uint64(len(packed)), UncompressedSize64: uint64(len(content)),
		})
		must(t, err)
		_, err = f.Write([]byte(packed))
		must(t, errors.Join(err, w.Close()))
		expect(t, data.String(), all, "a="+content)
	}
}

func TestSparseTar(t *testing.T) {
	dir := folderOf(t, "a", "start")
	for _, format := range []string{"--format=gnu", "--format=pax"} {
		must(t, os.Truncate(filepath.Join(dir, "a"), 1<<20))
		expect(t, run(t, dir, "", "tar", format, "-Sc", "a"), all, "a=start"+strings.Repeat("\x00", 1<<20-5))
		must(t, os.Truncate(filepath.Join(dir, "a"), 20<<30))
		expectError(t, run(t, dir, "", "tar", format, "-Sc", "a"), all, "1100 times")
	}
}

func TestXZFraming(t *testing.T) {
	noise := make([]byte, 150_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	content := string(noise) + strings.Repeat("text ", 30_000)
	data := tarOf(t, "a", content)
	for _, flags := range []string{"-0", "--check=none", "--check=crc32", "--check=sha256", "--block-size=10001", "-T2 --block-size=70000"} {
		expect(t, run(t, "", data, append([]string{"xz", "-1"}, strings.Fields(flags)...)...), all, "a="+content)
	}
	expect(t, run(t, "", data[:1000], "xz")+"\x00\x00\x00\x00"+run(t, "", data[1000:], "xz"), all, "a="+content)
	expectError(t, run(t, "", data, "xz", "--x86", "--lzma2"), all, "BCJ")
}

func TestHugeWindows(t *testing.T) {
	data := tarOf(t, "a", "one", "b", "two")
	expectError(t, run(t, "", data, "zstd", "--long=31"), all, "window above 256 MiB")
	// The window of a later stream is checked too. Byte 16 is its size.
	second := []byte(run(t, "", data[1024:], "xz", "-T1"))
	second[16] = 40
	expectError(t, string(second), all, "window above 256 MiB")
	if _, err := expand(t, run(t, "", data[:1024], "xz")+string(second), all); err == nil || !strings.Contains(err.Error(), "window above") {
		t.Errorf("a second stream with a 4 GiB window: %v", err)
	}
}

func TestLibcDebugPackage(t *testing.T) {
	deb := os.Getenv("SYMINDEX_LIBC_DEB")
	if deb == "" {
		testenv.Missing(t, "SYMINDEX_LIBC_DEB")
	}
	root, data := testenv.TempDir(t), readFile(t, deb)
	run(t, "", "", "dpkg-deb", "-x", deb, root)
	entries, err := archive.Expand(t.Context(), strings.NewReader(data), int64(len(data)), archive.Options{
		Dir:  testenv.TempDir(t),
		Keep: func(_ string, head []byte) bool { return bytes.HasPrefix(head, []byte("\x7fELF")) },
	})
	must(t, err)
	seen := map[string]bool{}
	for _, e := range entries {
		must(t, e.Err)
		want := readFile(t, root, e.Path)
		if strings.HasPrefix(want, "\x7fELF") != (e.File != "") || e.File != "" && readFile(t, e.File) != want {
			t.Errorf("%s differs from what dpkg-deb unpacks", e.Path)
		}
		seen[e.Path] = true
	}
	must(t, fs.WalkDir(os.DirFS(root), ".", func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() && !seen[path] {
			t.Errorf("%s is missing", path)
		}
		return err
	}))
	if len(seen) < 100 {
		t.Errorf("only %d entries", len(seen))
	}
}
