package indexer

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

func checked(t *testing.T, origin Origin, require Quality, path string) *Findings {
	return testenv.Must(CheckWith(t.Context(), scanned(t, ScanOptions{}, path), origin, CheckOptions{Require: require}))
}

func (s testStore) check(require Quality, path string) *Findings {
	return checked(s.t, StoreOrigin(s.Store()), require, path)
}

func wantMissing(t *testing.T, got *Findings, reason string) {
	t.Helper()
	if len(got.Missing) == 0 || len(got.Found) > 0 || !strings.Contains(got.Missing[0].Reason, reason) {
		t.Errorf("got %+v, want missing with %q", got, reason)
	}
}

func wantQuality(t *testing.T, got *Findings, want Quality) {
	t.Helper()
	if len(got.Found) == 0 || len(got.Missing)+len(got.Failed) > 0 || got.Found[0].Quality != want {
		t.Errorf("got %+v, want %s", got, want)
	}
}

func TestCheckGradesTheStoredSymbols(t *testing.T) {
	for _, test := range []struct {
		binary  string
		symbols files
		quality Quality
		advice  string
	}{
		{"build/linux/hello", files{"a": fixture("build/linux/hello.debug")}, QualityLines, "--sources"},
		{"build/linux/hello", files{"a": fixture("odd/hello-zlib-gnu.debug")}, QualityLines, "--sources"},
		{"build/linux/hello", files{"a": fixture("odd/hello-symtab.debug")}, QualityNames, "compile with -g"},
		{"build/macos/hello", files{"a": fixture("build/macos/hello.dSYM/Contents/Resources/DWARF/hello")}, QualityLines, "--sources"},
		{"build/windows/hello.exe", files{"hello.pdb": fixture("build/windows/hello.pdb")}, QualityLines, "no Source Link map"},
		{"build/windows/hello.exe", files{"hello.pdb": publicPDB()}, QualityNames, "public PDB"},
		{"toolchains/mingw-stripped.exe", files{"a.exe": fixture("toolchains/mingw.exe")}, QualityLines, "--sources"},
	} {
		for _, compress := range []bool{false, true} {
			s, binary := newStore(t), files{"app": fixture(test.binary)}.write(t)
			wantMissing(t, s.check("", binary), "")
			s.add(Policy{Compress: compress}, test.symbols.write(t))
			got := s.check("", binary)
			wantQuality(t, got, test.quality)
			if test.quality == QualityNames {
				wantNotices(t, got.Warnings, "app", test.advice)
				wantMissing(t, s.check(QualityLines, binary), test.advice)
			} else {
				wantNotices(t, got.Warnings)
				wantQuality(t, s.check(QualityLines, binary), QualityLines)
			}
			wantMissing(t, s.check(QualitySources, binary), test.advice)
		}
	}
}

func TestCheckFindsSources(t *testing.T) {
	root := testenv.Fixture("src")
	opts := ScanOptions{Sources: root, PathMap: []PathMapping{{From: "/src", To: root}}}
	for binary, symbols := range map[string]string{
		"build/linux/hello": "build/linux/hello.debug", "build/macos/hello": "build/macos/hello.dSYM", "toolchains/mingw-stripped.exe": "toolchains/mingw.exe",
	} {
		s := newStore(t)
		testenv.Must(Publish(t.Context(), scanned(t, opts, testenv.Fixture(symbols)), StoreTarget(s.Catalog), PublishOptions{}))
		wantQuality(t, s.check(QualitySources, testenv.Fixture(binary)), QualitySources)
	}
}

// overwrite puts bytes at a key, as another tool might have.
func (s testStore) overwrite(prefix string, content []byte) {
	path := filepath.Join(s.dir, keyOf(prefix).Path())
	check(s.t, os.MkdirAll(filepath.Dir(path), 0o777))
	check(s.t, os.WriteFile(path, content, 0o666))
}

func TestSymbolsWithoutNamesCountAsMissing(t *testing.T) {
	s, dir := newStore(t), files{"hello": fixture("build/linux/hello"), "hello.debug": fixture("toolchains/empty.debug")}.write(t)
	wantNotices(t, s.add(Policy{}, dir).Warnings, "hello.debug", "not even function names")
	if _, err := s.Describe(t.Context(), keyOf("_.debug")); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("the empty symbols: %v", err)
	}
	wantMissing(t, s.check("", dir), "not even function names")

	alone := scanned(t, ScanOptions{}, filepath.Join(dir, "hello.debug"))
	if _, err := Publish(t.Context(), alone, StoreTarget(s.Catalog), PublishOptions{}); !errors.Is(err, ErrNothingFound) {
		t.Errorf("the empty symbols alone: %v", err)
	}
	wantMissing(t, s.check("", testenv.Fixture("odd/id32")), "compile with -g")

	s.overwrite("_.debug", fixture("toolchains/empty.debug"))
	wantMissing(t, s.check("", files{"hello": fixture("build/linux/hello")}.write(t)), "not even function names")
}

func TestCheckFailsOnWrongStoredBytes(t *testing.T) {
	for _, content := range [][]byte{nil, []byte("<html>"), fixture("build/linux/hello.debug")[:2000], fixture("odd/libdata.debug")} {
		s := newStore(t)
		s.overwrite("_.debug", content)
		wantNotices(t, s.check("", testenv.Fixture("build/linux/hello")).Failed, "hello", "damaged")
	}
}

type countingWriter struct {
	http.ResponseWriter
	sent *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.sent.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}

func TestCheckReadsRangesOfARemoteFile(t *testing.T) {
	const size = 8 << 20
	path := filepath.Join(testenv.TempDir(t), "big.pdb")
	key := parse(testfiles.SparsePDB(t, path, size))
	pdb := testenv.Must(os.ReadFile(path))
	guid, age := uuid.MustParse(key.ID()[:32]), testenv.Must(strconv.ParseUint(key.ID()[32:], 16, 32))
	image := testfiles.PE{Machine: 0x8664, Timestamp: 1, SizeOfImage: 0x2000, DirectoryCount: 16,
		Debug: []testfiles.DebugEntry{testfiles.CodeView(guid, uint32(age), "big.pdb")}}
	dir := files{"big.exe": image.Bytes()}.write(t)

	for _, server := range []string{"plain", "without ranges", "with one range only", "of a changing file"} {
		var sent atomic.Int64
		listening := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			content, later := pdb, sent.Load() > 0
			switch {
			case server == "without ranges":
				r.Header.Del("Range")
			case server == "with one range only" && later:
				r.Header.Set("Range", "bytes=0-65535")
			case server == "of a changing file" && later:
				content = append(pdb[:size:size], 0)
			}
			http.ServeContent(countingWriter{w, &sent}, r, "", time.Time{}, bytes.NewReader(content))
		}))
		got := checked(t, testenv.Must(upstream.New(listening.URL, upstream.Options{})), "", dir)
		listening.Close()
		switch server {
		case "with one range only":
			wantNotices(t, got.Failed, "big.exe", "not asked for")
		case "of a changing file":
			wantNotices(t, got.Failed, "big.exe", "replaced while")
		default:
			wantQuality(t, got, QualityNames)
		}
		if server == "plain" && sent.Load() > size/16 {
			t.Errorf("%d of %d bytes were read", sent.Load(), size)
		}
	}
}

func TestRenamedPDBAnswersItsImage(t *testing.T) {
	s, pdb := newStore(t), fixture("build/windows/hello.pdb")
	s.add(Policy{}, files{"hello.exe": fixture("build/windows/hello.exe"), "hello-1.2.pdb": pdb}.write(t))
	s.wantContent(keyOf("hello.pdb"), pdb)
	s.wantContent(parse(named("hello-1.2.pdb", keyOf("hello.pdb").ID())), pdb)
}

// The ids are from readelf -n, and from objdump -p for MinGW.
const (
	split4ID = "6acf89a04d75ecef19cabf0acb62cbf5c73deade"
	split5ID = "30a04bbe85fb43a0e37b206bf500a03b44e24db2"
	mingwID  = "4e9096ec1edc80c04c4c44205044422e"
)

func TestMinGWAnswersByBuildID(t *testing.T) {
	s := newStore(t)
	s.add(Policy{}, testenv.Fixture("toolchains/mingw.exe"))
	s.wantContent(parse(named("_.debug", "elf-buildid-sym-"+mingwID+"00000000")), fixture("toolchains/mingw.exe"))
}

func TestPackagesPairWithTheirPrograms(t *testing.T) {
	packageKey := func(id string) keys.Key { return parse(fmt.Sprintf("_.dwp/elf-dwp-%s/_.dwp", id)) }
	toolchain := func(name string) []byte { return fixture("toolchains/" + name) }

	// Both packages have the same DWO ids, so the names decide.
	s := newStore(t)
	wantNotices(t, s.add(Policy{}, files{
		"a": toolchain("split4"), "a.dwp": toolchain("split4.dwp"), "b": toolchain("split5"), "b.dwp": toolchain("split5.dwp"),
	}.write(t)).Warnings)
	s.wantContent(packageKey(split4ID), toolchain("split4.dwp"))
	s.wantContent(packageKey(split5ID), toolchain("split5.dwp"))
	s.wantSound()

	s, program := newStore(t), files{"app": toolchain("split5")}.write(t)
	wantNotices(t, s.add(Policy{}, program, files{"other.dwp": toolchain("part5.dwp")}.write(t)).Warnings, "other.dwp", "publish them together")
	wantNotices(t, s.check("", program).Warnings, "app", "only the skeleton")
	wantNotices(t, newStore(t).add(Policy{}, program, files{"app.dwp": toolchain("part5.dwp")}.write(t)).Warnings, "app.dwp", "lacks 1 of the 2 units")

	s.add(Policy{}, program, files{"renamed": toolchain("split5.dwp")}.write(t))
	s.wantContent(packageKey(split5ID), toolchain("split5.dwp"))
	wantNotices(t, s.check("", program).Warnings)

	stored := filepath.Join(s.dir, packageKey(split5ID).Path())
	check(t, os.WriteFile(stored, toolchain("part5.dwp"), 0o666))
	wantNotices(t, s.check("", program).Warnings, "app", "lacks 1 of its units")
	check(t, os.Truncate(stored, 100))
	wantNotices(t, s.check("", program).Failed, "app", "damaged")
}
