package cache

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/testenv"
)

// The two files of an object in the cache folder.
const dataSuffix, labelSuffix = ".data", ".label"

func folderBytes(t testing.TB, dir string) (total int64) {
	entries, err := os.ReadDir(dir)
	check(t, err)
	for _, entry := range entries {
		info, err := entry.Info()
		check(t, err)
		total += info.Size()
	}
	return total
}

func only(t testing.TB, dir, pattern string) string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	if err != nil || len(paths) != 1 {
		t.Fatalf("%s matches %q, %v", pattern, paths, err)
	}
	return paths[0]
}

func TestFilesOutliveARestart(t *testing.T) {
	for _, size := range sizes {
		b, opts := newBackend(), remote(testenv.TempDir(t))
		want := b.put("a", 1, size)
		c := newCache(t, b, opts)
		wantContent(t, c, "a", want)
		if _, err := New(b, opts); err == nil || !strings.Contains(err.Error(), "another process") {
			t.Fatalf("a second user of the folder got %v", err)
		}
		check(t, c.Close())

		c = newCache(t, b, opts)
		file, ok := open(t, c, "a").(*os.File)
		if !ok {
			t.Fatal("the body is no file")
		}
		wantNext(t, file, want)
		wantCalls(t, b, 1, 1)
		check(t, c.Close())

		b.err = errDown
		c = newCache(t, b, opts)
		wantContent(t, c, "a", want)
		check(t, c.Close())

		opts.Identity = "another store"
		wantError(t, newCache(t, b, opts), "a", errDown)
	}
}

func TestTheLeastRecentlyUsedFileGoes(t *testing.T) {
	b, opts := newBackend(), remote(testenv.TempDir(t))
	opts.MemoryBytes, opts.DiskBytes = 0, 350_000
	foreign := filepath.Join(opts.Dir, "notes.data")
	check(t, os.WriteFile(foreign, nil, 0o600))
	c := newCache(t, b, opts)
	for _, name := range []string{"a", "b", "c", "a", "d", "a", "c"} {
		wantContent(t, c, name, b.put(name, name[0], 100_000))
	}
	wantCalls(t, b, 4, 0)
	check(t, c.Close())

	opts.DiskBytes = 150_000
	if stats := newCache(t, b, opts).Stats(); stats.DiskFiles != 1 || folderBytes(t, opts.Dir) > opts.DiskBytes {
		t.Fatalf("a lower limit left %+v", stats)
	}
	_, err := os.Stat(foreign)
	check(t, err)
}

func TestADamagedFolder(t *testing.T) {
	flip := func(path string) error {
		data, err := os.ReadFile(path)
		check(t, err)
		data[len(data)/2] ^= 1
		check(t, os.WriteFile(path, data, 0o600))
		return os.Chtimes(path, time.Time{}, time.Now().Add(time.Minute))
	}
	for _, damage := range []func(string) error{
		flip, os.Remove,
		func(path string) error { return os.Truncate(path, 20) },
		func(path string) error {
			_ = os.RemoveAll(filepath.Dir(path)) // on Windows the lock file stays, and so the folder
			return os.RemoveAll(path)
		},
	} {
		for _, suffix := range []string{dataSuffix, labelSuffix} {
			for _, restart := range []bool{false, true} {
				b, opts := newBackend(), remote(testenv.TempDir(t))
				opts.MemoryBytes = 0
				want := b.put("a", 1, 100_000)
				c := newCache(t, b, opts)
				wantContent(t, c, "a", want)
				check(t, damage(only(t, opts.Dir, "*"+suffix)))
				if restart {
					check(t, c.Close())
					c = newCache(t, b, opts)
				}
				wantContent(t, c, "a", want)
				b.opens.Store(0)
				b.stats.Store(0)
				wantContent(t, c, "a", want)
				wantCalls(t, b, 0, 0)
				only(t, opts.Dir, "*"+dataSuffix)
			}
		}
	}
}

// A copy of the folder in mid-download is what kill -9 leaves.
func TestAnInterruptedDownloadIsCleared(t *testing.T) {
	b, opts := newBackend(), remote(testenv.TempDir(t))
	want := b.put("a", 1, 3<<20)
	c := newCache(t, b, opts)
	b.holdNext()
	wantNext(t, open(t, c, "a"), want[:len(want)/2])
	if stats := c.Stats(); stats.DiskBytes < 3<<20 {
		t.Fatalf("a download does not count: %+v", stats)
	}
	after := remote(testenv.TempDir(t))
	check(t, os.CopyFS(after.Dir, os.DirFS(opts.Dir)))
	c = newCache(t, b, after)
	if used := folderBytes(t, after.Dir); used != 0 {
		t.Fatalf("%d bytes are left", used)
	}
	wantContent(t, c, "a", want)
}

func TestASpoolThatFailsHalfway(t *testing.T) {
	b := newBackend()
	want := b.put("a", 1, 3<<20)
	c := newCache(t, b, remote(testenv.TempDir(t)))
	resume := b.holdNext()
	body := open(t, c, "a")
	wantNext(t, body, want[:len(want)/2])
	check(t, c.fills["a"].disk.Close()) // writes now fail, as on a full disk
	resume()
	wantNext(t, body, want[len(want)/2:])
	if stats := c.Stats(); stats.DiskBytes != 0 {
		t.Fatalf("%+v", stats)
	}
}

func TestTheTemporaryFolderGoesWithTheCache(t *testing.T) {
	temp, b := testenv.OwnTempDir(t), newBackend()
	c := newCache(t, b, remote(""))
	wantContent(t, c, "a", b.put("a", 1, 3<<20))
	only(t, temp, "*/*/*"+dataSuffix)
	check(t, c.Close())
	if left := testenv.Names(t, temp); len(left) > 0 {
		t.Fatalf("left: %q", left)
	}
}
