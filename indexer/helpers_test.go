package indexer

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/disk"
)

var check = testenv.Check

var fixture, keyOf = testfiles.Read, testfiles.Key

type files map[string][]byte

func (f files) write(t *testing.T) string {
	dir := testenv.TempDir(t)
	for name, content := range f {
		path := filepath.Join(dir, filepath.FromSlash(name))
		check(t, os.MkdirAll(filepath.Dir(path), 0o777))
		check(t, os.WriteFile(path, content, 0o666))
	}
	return dir
}

func symlink(t *testing.T, target, name string) {
	testenv.SkipUnderWine(t, "it makes no symbolic links")
	if os.Symlink(target, name) != nil {
		testenv.Missing(t, "the right to make symbolic links")
	}
}

func scanned(t *testing.T, opts ScanOptions, paths ...string) *Build {
	build := testenv.Must(Scan(t.Context(), paths, opts))
	t.Cleanup(func() { check(t, build.Close()) })
	return build
}

func wantKeys(t *testing.T, build *Build, want ...string) {
	t.Helper()
	var got []string
	for _, f := range build.Files {
		for _, key := range f.Keys {
			got = append(got, key.String())
		}
	}
	if diff := cmp.Diff(want, got, cmpopts.SortSlices(strings.Compare)); diff != "" {
		t.Errorf("keys:\n%s\nfailed: %v", diff, build.Failed)
	}
}

// wantNotices takes pairs of a path's end and a part of the reason.
func wantNotices(t *testing.T, got []Notice, want ...string) {
	t.Helper()
	if len(got) != len(want)/2 {
		t.Fatalf("notices %q, want %q", got, want)
	}
	for i, notice := range got {
		if !strings.HasSuffix(filepath.ToSlash(notice.Path), want[2*i]) || !strings.Contains(notice.Reason, want[2*i+1]) {
			t.Errorf("notice %q, want %q", notice, want[2*i:2*i+2])
		}
	}
}

type testStore struct {
	*store.Catalog
	t   *testing.T
	dir string
}

func newStore(t *testing.T) testStore {
	dir := testenv.TempDir(t)
	return testStore{testenv.Must(store.NewCatalog(t.Context(), testenv.Must(disk.Open(dir)))), t, dir}
}

func (s testStore) add(policy Policy, paths ...string) *Report {
	s.t.Helper()
	report, err := Publish(s.t.Context(), scanned(s.t, ScanOptions{}, paths...), StoreTarget(s.Catalog), PublishOptions{Policy: policy})
	check(s.t, err)
	return report
}

func (s testStore) wantContent(key keys.Key, want []byte) {
	s.t.Helper()
	object, err := s.Store().Open(s.t.Context(), key.Path())
	check(s.t, err)
	content := object.Content()
	defer content.Close()
	if got := testenv.Must(io.ReadAll(content)); !bytes.Equal(got, want) {
		s.t.Errorf("%s holds %d bytes that are not the %d expected", key, len(got), len(want))
	}
}

func (s testStore) wantSound() {
	s.t.Helper()
	if problems := testenv.Must(s.Verify(s.t.Context(), store.VerifyOptions{})).Problems; len(problems) > 0 {
		s.t.Errorf("verify found %+v", problems)
	}
}

func parse(text string) keys.Key { return testenv.Must(keys.Parse(text)) }
