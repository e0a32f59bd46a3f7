package archive_test

import (
	"archive/zip"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/symindex/symindex/indexer/internal/archive"
	"github.com/symindex/symindex/internal/test/testenv"
)

func TestNames(t *testing.T) {
	pairs := []string{
		"../../up", "1", "/abs/x", "2", `C:\win\x.pdb`, "3", "./a//b/../c", "4", "..", "5", "a%2Bb", "6", "twice", "7", "twice", "8",
		"__MACOSX/._x", "fork", "d/._x", "\x00\x05\x16\x07fork", "._real", "9",
	}
	want := []string{"up=1", "abs/x=2", "win/x.pdb=3", "a/c=4", "unnamed=5", "a%2Bb=6", "twice=7", "twice=8", "._real=9"}
	expect(t, zipOf(t, pairs...), all, want...)
	expect(t, tarOf(t, pairs...), all, want...)
	expect(t, zipOf(t, `dir\`, "", "gr\x94\xe1e", "1"), all, "größe=1")
	expect(t, zipOf(t, "p.nuspec", "", "lib/c%2B%2B%20x.pdb", "1", "100%.pdb", "2", "%2E%2E/a+b", "3"), all,
		"p.nuspec=", "lib/c++ x.pdb=1", "100%.pdb=2", "a+b=3")
}

func TestLinks(t *testing.T) {
	outside := filepath.Join(folderOf(t, "secret", "x"), "secret")
	pairs := []string{
		"lib/a.so", "->a.so.1", "lib/a.so.1", "->./a.so.1.2", "lib/a.so.1.2", "code", "lib64", "->lib",
		"bin/through", "->../lib64/a.so", "bin/rooted", "->/lib/a.so",
		"out", "->" + outside, "up", "->../lib/a.so", "loop", "->pool", "pool", "->loop", "nothing", "->",
	}
	want := []string{"lib/a.so=code", "lib/a.so.1=code", "lib/a.so.1.2=code", "bin/through=code", "bin/rooted=code"}
	expect(t, zipOf(t, pairs...), all, want...)
	expect(t, tarOf(t, pairs...), all, want...)
	expect(t, tarOf(t, "a", "1", "b", "=>./a", "a", "2", "c", "=>b", "d", "=>"+outside, "s", "->a", "h", "=>s"), all, "a=1", "b=1", "a=2", "c=1", "s=2", "h=2")
	expect(t, tarOf(t, "a", "1", "b", "2", "a.js", "->a"), keepSuffix(".js"), "a=1", "b", "a.js=1")
	expect(t, tarOf(t, "a", "1", "b", "=>a"), archive.Options{Exclude: func(path string) bool { return path == "a" }}, "b=1")

	data := tarOf(t, pairs[:6]...)
	entries, err := archive.Expand(t.Context(), strings.NewReader(data), int64(len(data)), archive.Options{Dir: testenv.TempDir(t)})
	if err != nil || entries[0].File != entries[2].File {
		t.Errorf("a link does not share its target's file: %v, %v", entries, err)
	}
}

func TestNestingKeepAndExclude(t *testing.T) {
	data := zipOf(t, "in.tgz", gzipOf(t, tarOf(t, "x.zip", zipOf(t, "lib/x.so", "1", "test/y.so", "2"), "man.gz", gzipOf(t, "page"))),
		"bad.zip", "PK\x03\x04 and no more", "test/z.zip", zipOf(t, "z.so", "3"), "last.so", "4")
	opts := keepSuffix(".so")
	opts.Exclude = func(path string) bool { return strings.Contains(path, "test/") }
	expect(t, data, opts, "in.tgz/x.zip/lib/x.so=1", "in.tgz/man.gz", "bad.zip!directory", "last.so=4")

	opts.Dir = testenv.TempDir(t)
	_, err := archive.Expand(t.Context(), strings.NewReader(data), int64(len(data)), opts)
	if left, _ := os.ReadDir(opts.Dir); err != nil || len(left) != 2 {
		t.Errorf("%d scratch files for 2 kept entries: %v", len(left), err)
	}
}

func TestSymbolIndex(t *testing.T) {
	const index = `[{"clientKey": "a/1/a", "blobPath": "Ü b"}, {"clientKey": "a/2/a", "blobPath": "u\u0308%20B"},
		{"clientKey": "z/1/z", "blobPath": "d\\src.zip"}, {"ClientKey": "l/1/l", "BlobPath": "./link"}]`
	inner, texts := zipOf(t, "in", "2"), []string{index, "\uFEFF" + index}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			text, err := unicode.UTF16(order, mark).NewEncoder().String(index)
			must(t, err)
			texts = append(texts, text)
		}
	}
	for _, text := range texts {
		pairs := []string{"Ü b", "1", "d/src.zip", inner, "link", "->c", "c", "3", "other", "4", "symbol_index.json", text}
		for _, data := range []string{zipOf(t, pairs...), gzipOf(t, tarOf(t, pairs...))} {
			expect(t, data, keepSuffix("none"),
				"Ü b=1 [a/1/a a/2/a]", "d/src.zip/in", "d/src.zip="+inner+" [z/1/z]", "link=3 [l/1/l]", "c=3", "other", "symbol_index.json")
		}
	}
}

func TestBadSymbolIndex(t *testing.T) {
	for index, words := range map[string]string{
		``: "begin with [", `{}`: "begin with [", `[`: "closing ]", `[] x`: "text follows", `[1]`: "element 1", "[\"\xe9\"]": "UTF-8",
		`[{"clientKey": "k"}]`:                                                       "lacks",
		`[{"clientKey": "k", "blobPath": "gone"}]`:                                   `"gone" of "k" is not in the archive`,
		`[{"clientKey": "k", "blobPath": "twice"}]`:                                  "several entries",
		`[{"clientKey": "k", "blobPath": "a"}, {"clientKey": "K", "blobPath": "b"}]`: `both "a" and "b"`,
	} {
		expect(t, zipOf(t, "symbol_index.json", index, "a", "1", "b", "2", "twice", "3", "twice", "4"), keepSuffix("none"),
			"symbol_index.json", "a", "b", "twice", "twice", "symbol_index.json!"+words)
	}
	expect(t, zipOf(t, "docs/symbol_index.json", "{}"), all, "docs/symbol_index.json={}")
}

func TestDamage(t *testing.T) {
	pairs := []string{"a", "first", "b", "second" + strings.Repeat(".", 600), "c", "third"}
	flip := strings.NewReplacer("second", "secont").Replace
	expect(t, flip(zipOf(t, pairs...)), all, "a=first", "b!checksum", "c=third")
	expectError(t, flip(gzipOf(t, tarOf(t, pairs...))), all, "none of it is used")
	expect(t, gzipOf(t, tarOf(t, "a", "1"))+strings.Repeat("\x00", 100), all, "a=1")
	expect(t, gzipOf(t, tarOf(t, "a", "1"))+"\x00\x00\x00", all, "a=1")
	expect(t, gzipOf(t, tarOf(t, "a", "1")[:700])+gzipOf(t, "")+gzipOf(t, tarOf(t, "a", "1")[700:]), all, "a=1")
	for _, cut := range []int{600, 1024, 1100, 1600, 2100} {
		expectError(t, tarOf(t, pairs...)[:cut], all, "truncated", "a=first")
		expectError(t, gzipOf(t, tarOf(t, pairs...))[:cut+15], all, "truncated", "a=first")
	}
	// A blob that the cut took away is the truncation's fault, not the index's.
	expectError(t, tarOf(t, "symbol_index.json", `[{"clientKey":"k","blobPath":"a"}]`, "a", "1")[:1100], keepSuffix("none"), "truncated", "symbol_index.json")
}

// patched changes a 32-bit field in the last record of a zip's directory.
func patched(data string, field int, value uint32) string {
	out := []byte(data)
	binary.LittleEndian.PutUint32(out[strings.LastIndex(data, "PK\x01\x02")+field:], value)
	return string(out)
}

func TestLyingZips(t *testing.T) {
	const method, size, offset = 10, 24, 42
	data := zipOf(t, "a", "first", "b", strings.Repeat("b", 1000))
	expectError(t, patched(data, offset, 0), all, "overlap")
	expectError(t, patched(data, size, 3<<30), all, "1100 times")
	expect(t, patched(data, size, 600), all, "a=first", "b!larger than the zip declares")
	expect(t, patched(data, size, 2000), all, "a=first", "b!ends early")
	expect(t, patched(data, size, 0), keepSuffix("a"), "a=first", "b!larger than the zip declares")
	expect(t, patched(data, method, 9), all, "a=first", "b!Deflate64")
}

func TestLimitsCoverNestedArchives(t *testing.T) {
	inner := zipOf(t, "a", "1", "b", "2")
	data := tarOf(t, "x", "0", "y.zip", inner, "z.zip", inner)
	exact := archive.Limits{Depth: 2, Entries: 7, Bytes: int64(5 + 2*len(inner))}
	expect(t, data, archive.Options{Limits: exact}, "x=0", "y.zip/a=1", "y.zip/b=2", "z.zip/a=1", "z.zip/b=2")
	expectError(t, data, archive.Options{Limits: archive.Limits{Depth: 1}}, "nested more than 1", "x=0")
	expectError(t, data, archive.Options{Limits: archive.Limits{Entries: 6}}, "more than 6 entries", "x=0", "y.zip/a=1", "y.zip/b=2")
	expectError(t, data, archive.Options{Limits: archive.Limits{Bytes: exact.Bytes - 1}}, "expands to more", "x=0", "y.zip/a=1", "y.zip/b=2")
	expectError(t, gzipOf(t, tarOf(t, "a", "1")+strings.Repeat("\x00", 2<<20)), archive.Options{Limits: exact}, "expands to more", "a=1")
	expectError(t, tarOf(t, strings.Repeat("n", 5000), "1"), all, "longer than 4096")
	for range 8 {
		inner = zipOf(t, "z", inner)
	}
	if _, err := expand(t, inner, all); !errors.Is(err, archive.ErrLimit) {
		t.Errorf("nine levels: %v", err)
	}
}

func TestZip64EntryCount(t *testing.T) {
	data := zipOf(t, slices.Repeat([]string{"a", ""}, 66_000)...)
	if got, err := expand(t, data, keepSuffix("none")); err != nil || len(got) != 66_000 {
		t.Errorf("%d entries: %v", len(got), err)
	}
	expectError(t, data, archive.Options{Limits: archive.Limits{Entries: 10}}, "more than 10 entries")
}

func TestFailuresOutsideTheArchive(t *testing.T) {
	data := zipOf(t, "a", "1", "b", "2")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	opts := archive.Options{Dir: filepath.Join(testenv.TempDir(t), "gone")}
	if _, err := archive.Expand(ctx, strings.NewReader(data), int64(len(data)), opts); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a scratch folder: %v", err)
	}
	opts = archive.Options{Dir: testenv.TempDir(t), Keep: func(string, []byte) bool { cancel(); return true }}
	if got, err := archive.Expand(ctx, strings.NewReader(data), int64(len(data)), opts); !errors.Is(err, context.Canceled) || got != nil {
		t.Errorf("cancelled: %v, %v", got, err)
	}
}

func TestRandomTreesComeBackWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var want []string
	var pack func(prefix string, depth int) string
	pack = func(prefix string, depth int) string {
		var pairs []string
		for i := range 1 + random.IntN(4) {
			var content string
			name := fmt.Sprintf("d%d/f%d", random.IntN(2), i)
			if depth < 3 && random.IntN(3) == 0 {
				content = pack(prefix+name+"/", depth+1)
			} else {
				content = strings.Repeat("x", random.IntN(1100)) + strings.Repeat("\x00", random.IntN(2)*random.IntN(300_000))
				want = append(want, prefix+name+"="+content)
			}
			pairs = append(pairs, name, content)
		}
		return []string{zipOf(t, pairs...), tarOf(t, pairs...), gzipOf(t, tarOf(t, pairs...))}[random.IntN(3)]
	}
	for range 40 {
		want = nil
		data := pack("", 1)
		expect(t, data, all, want...)
	}
}

func FuzzExpand(f *testing.F) {
	pairs := []string{"a", "1", "l", "->a", "symbol_index.json", `[{"clientKey":"k","blobPath":"l"}]`, "z", zipOf(f, "b", "2")}
	f.Add([]byte(zipOf(f, pairs...)))
	f.Add([]byte(gzipOf(f, tarOf(f, pairs...))))
	f.Add(fmt.Appendf(nil, "!<arch>\n%-48s%-10d`\n2.0\n%-48s%-10d`\n%s", "debian-binary", 4, "data.tar", 2048, tarOf(f, "a", "1")))
	for _, tool := range []string{"xz", "zstd"} {
		f.Add([]byte(run(f, "", tarOf(f, pairs...), tool, "-1")))
		f.Add([]byte(run(f, "", elfHead, tool, "-1")))
	}
	f.Fuzz(func(t *testing.T, data []byte) { checkAnyInput(t, string(data)) })
}

// checkAnyInput checks what must hold for the entries of any archive, however damaged.
func checkAnyInput(t *testing.T, data string) {
	opts := keepSuffix("b")
	opts.Name, opts.Dir, opts.Limits = "b.gz", testenv.TempDir(t), archive.Limits{Entries: 50, Bytes: 1 << 20}
	entries, _ := archive.Expand(t.Context(), strings.NewReader(data), int64(len(data)), opts)
	for _, e := range entries {
		if !fs.ValidPath(strings.ToValidUTF8(e.Path, "?")) || e.File != "" && e.Err != nil || e.Declared != nil && e.File == "" && e.Err == nil {
			t.Fatalf("%+v", e)
		}
	}
}

func BenchmarkZip(b *testing.B) {
	var data strings.Builder
	content := []byte(strings.Repeat("a line of symbols\n", 1<<20))
	w := zip.NewWriter(&data)
	f, err := w.Create("a.sym")
	must(b, err)
	_, err = f.Write(content)
	must(b, errors.Join(err, w.Close()))
	b.SetBytes(int64(len(content)))
	opts := archive.Options{Dir: b.TempDir()}
	for b.Loop() {
		entries, err := archive.Expand(b.Context(), strings.NewReader(data.String()), int64(data.Len()), opts)
		must(b, err)
		must(b, os.Remove(entries[0].File))
	}
}
