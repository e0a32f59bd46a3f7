package identify_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
)

// A meter counts reads, and fails the one numbered failAt.
type meter struct {
	io.ReaderAt
	reads, bytes, failAt int
}

var errDisk = errors.New("input/output error")

func (m *meter) ReadAt(p []byte, offset int64) (int, error) {
	m.bytes += len(p)
	m.reads++
	if m.reads == m.failAt {
		return 0, errDisk
	}
	return m.ReaderAt.ReadAt(p, offset)
}

// eachRecognised visits the fixtures that have a format.
func eachRecognised(t testing.TB, visit func(path string, data []byte, whole identify.Result)) {
	for _, folder := range []string{"build", "odd"} {
		walk(t, testenv.Fixture(), folder, func(path string, data []byte) {
			if whole, err := file(data, "name"); err == nil {
				visit(path, data, whole)
			}
		})
	}
}

func TestTruncatedFilesAreRefused(t *testing.T) {
	const longestMagic = 44
	eachRecognised(t, func(path string, data []byte, whole identify.Result) {
		// Text can end anywhere and WebAssembly after any section, but never with another key.
		canEndEarly := slices.Contains([]string{"R2R map", "Breakpad", "WebAssembly"}, whole.Format)
		for size := len(data) - 1; size > 0; size -= 1 + min(size, len(data)-size)/64 {
			got, err := file(data[:size], "name")
			switch {
			case isDamage(err), err != nil && size < longestMagic:
			case err == nil && canEndEarly && (got.Skip != "" || slices.Equal(got.Keys, whole.Keys)):
			default:
				t.Errorf("%s cut to %d of %d bytes: got %+v, %v", path, size, len(data), got, err)
				return
			}
		}
	})
}

func TestReadsAreFewAndTheirErrorsAreKept(t *testing.T) {
	eachRecognised(t, func(path string, data []byte, _ identify.Result) {
		m := &meter{ReaderAt: bytes.NewReader(data)}
		if _, err := identify.File(m, int64(len(data)), "name"); err != nil || m.reads > 10 || m.bytes > 24<<10 {
			t.Errorf("%s: %d reads of %d bytes, %v", path, m.reads, m.bytes, err)
		}
		for n := 1; n <= m.reads; n++ {
			if got, err := identify.File(&meter{ReaderAt: m.ReaderAt, failAt: n}, int64(len(data)), "name"); !errors.Is(err, errDisk) {
				t.Errorf("%s: read %d failed, and gave %+v, %v", path, n, got, err)
			}
		}
	})
}

func TestSparse5GiBPDB(t *testing.T) {
	const size = 5 << 30
	path := filepath.Join(testenv.TempDir(t), "Big.pdb")
	want := testfiles.SparsePDB(t, path, size)
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	m := &meter{ReaderAt: f}
	if got, err := identify.File(m, size, "Big.pdb"); err != nil || !slices.Equal(texts(got.Keys), []string{want}) || m.bytes > 64<<10 {
		t.Errorf("got %+v, %v after reading %d bytes; want %s", got, err, m.bytes, want)
	}
	if _, err := identify.File(f, 4<<30, "Big.pdb"); !isDamage(err) {
		t.Errorf("cut at 4 GiB: got %v", err)
	}
}

var oneOfEach = []string{
	"build/windows/hello.exe", "build/windows/hello.pdb", "odd/hello.pdz", "odd/Embedded.dll", "odd/i386-id8", "odd/macho32.dwarf",
	"build/dotnet/Greeter.pdb", "build/dotnet/Greeter.ni.r2rmap", "build/wasm/hello.wasm", "build/breakpad/hello.sym",
	"toolchains/mingw.exe", "toolchains/split5",
}

func everything(r *bytes.Reader) error {
	result, err := identify.File(r, r.Size(), "name")
	if err != nil {
		return err
	}
	if (len(result.Keys) == 0) == (result.Skip == "") {
		panic("a result has either keys or a reason to have none")
	}
	_, err = identify.Needs(r, r.Size(), "name")
	for _, key := range result.Keys {
		_, profileErr := identify.ProfileOf(r, r.Size(), key)
		_, sourcesErr := identify.Sources(r, r.Size(), key, nil)
		_, gradeErr := identify.GradeOf(r, r.Size(), key)
		err = errors.Join(err, gradeErr, profileErr, sourcesErr)
	}
	return err
}

func TestDamage(t *testing.T) { testfiles.Damage(t, everything, oneOfEach...) }

func FuzzEverything(f *testing.F) { testfiles.Fuzz(f, everything, oneOfEach...) }

func BenchmarkFile(b *testing.B) {
	for _, path := range oneOfEach {
		r := fixture(path)
		b.Run(filepath.Base(path), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := identify.File(r, r.Size(), "name"); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
