//go:build unix

package disk_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gofrs/flock"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/disk"
)

func write(t *testing.T, s *disk.Store, name string) error {
	_, err := s.Put(t.Context(), name, strings.NewReader("x"), store.PutOptions{Size: 1})
	return err
}

func TestAFrozenHolderOfLocksStopsNoWriter(t *testing.T) {
	s := testenv.Must(disk.Open(testenv.TempDir(t)))
	s.SetLockWait(10 * time.Millisecond)
	testenv.Check(t, write(t, s, "a/1/a"))
	for _, suffix := range []string{"", ".1", ".2", ".3"} {
		for number := range 64 {
			lock := flock.New(filepath.Join(s.Dir(), fmt.Sprintf(".symindex/locks/%02x%s", number, suffix)))
			testenv.Check(t, lock.Lock())
			defer lock.Close()
		}
		if err := write(t, s, "a/1/a"); (err != nil) != (suffix == ".3") {
			t.Errorf("with the locks up to %q held: %v", suffix, err)
		}
	}
}

func TestModesComeFromTheStore(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.Check(t, os.Chmod(dir, 0o770)) // no usual umask gives this
	testenv.Check(t, write(t, testenv.Must(disk.Open(dir)), "a/1/a"))
	testenv.Check(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if want := map[bool]fs.FileMode{true: 0o770, false: 0o660}; err == nil && info.Mode().Perm() != want[info.IsDir()] {
			t.Errorf("%s has the mode %s", path, info.Mode())
		}
		return err
	}))
}

func TestASwappedStoreIsNoMiss(t *testing.T) {
	dir := filepath.Join(testenv.TempDir(t), "mount")
	create := func(marked time.Time) *disk.Store {
		testenv.Check(t, write(t, testenv.Must(disk.Create(dir)), ".symindex/format"))
		testenv.Check(t, os.Chtimes(filepath.Join(dir, ".symindex/format"), marked, marked))
		return testenv.Must(disk.Open(dir))
	}
	s := create(time.Unix(1, 0))
	testenv.Check(t, os.Rename(dir, dir+".real"))
	testenv.Check(t, write(t, create(time.Unix(2, 0)), "b/1/b"))
	_, missErr := s.Open(t.Context(), "a/1/a")
	_, hitErr := s.Stat(t.Context(), "b/1/b")
	_, markerErr := s.Open(t.Context(), ".symindex/format")
	for _, err := range []error{missErr, hitErr, markerErr, write(t, s, "a/1/a")} {
		if err == nil || !strings.Contains(err.Error(), "swapped") {
			t.Errorf("got %v", err)
		}
	}
	testenv.Check(t, errors.Join(os.RemoveAll(dir), os.Rename(dir+".real", dir)))
	if _, err := s.Open(t.Context(), "a/1/a"); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("with the store back: %v", err)
	}
}
