package disk

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/storetest"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
)

func create(t *testing.T) *Store {
	t.Helper()
	s, err := Create(filepath.Join(testenv.TempDir(t), "new", "store"))
	check(t, err)
	return s
}

var check = testenv.Check

func put(t *testing.T, s *Store, name, content string) store.Info {
	t.Helper()
	info, err := s.Put(t.Context(), name, strings.NewReader(content), store.PutOptions{Size: int64(len(content))})
	check(t, err)
	return info
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return create(t) })
}

func TestCopiesAreOneFileAtTheirNames(t *testing.T) {
	s := create(t)
	_, err := s.Copy(t.Context(), put(t, s, "a/1/a", "bytes"), "b/1/b", store.Condition{})
	check(t, err)
	a, err := os.Stat(filepath.Join(s.Dir(), "a", "1", "a"))
	check(t, err)
	b, err := os.Stat(filepath.Join(s.Dir(), "b", "1", "b"))
	check(t, err)
	if !os.SameFile(a, b) || a.Size() != 5 {
		t.Error("the bytes are on disk twice")
	}
}

func TestNothingOutsideIsReached(t *testing.T) {
	s := create(t)
	put(t, s, ".symindex/notes/secret", "secret")
	outside := filepath.Dir(s.Dir())
	check(t, os.WriteFile(filepath.Join(outside, "secret"), []byte("secret"), 0o666))
	check(t, os.MkdirAll(s.path("a/1"), 0o777))
	testenv.SkipUnderWine(t, "it makes no symbolic links")
	if os.Symlink(outside, s.path("a/out")) != nil {
		t.Skip("this account cannot make symbolic links")
	}
	check(t, os.Symlink("../../.symindex/notes/secret", s.path("a/1/a")))

	for _, name := range []string{"../secret", "a/../../secret", "/secret", "a/out/secret", "a/1/a", "a/1", "a/\x00/a", strings.Repeat("x", 300)} {
		if _, err := s.Open(t.Context(), name); !errors.Is(err, store.ErrNotFound) {
			t.Errorf("Open(%q): %v, want ErrNotFound", name, err)
		}
	}
	for _, name := range []string{"a/out/secret", "a/1/a"} {
		if _, err := openInRoot(s.root, name); !isAbsence(err) {
			t.Errorf("openInRoot(%q): %v, want an absence", name, err)
		}
	}
	if _, err := s.Put(t.Context(), "a/out/new", strings.NewReader(""), store.PutOptions{}); err == nil {
		t.Error("Put wrote through a link")
	}
	check(t, s.Delete(t.Context(), "a/out/secret"))
	if !exists(filepath.Join(outside, "secret")) {
		t.Error("Delete went through a link")
	}
}

func TestUnmountedStoreIsNotEmpty(t *testing.T) {
	s := create(t)
	put(t, s, "a/1/a", "bytes")
	if _, err := s.Stat(t.Context(), "b/1/b"); !errors.Is(err, store.ErrNotFound) {
		t.Fatal(err)
	}
	check(t, os.Rename(s.Dir(), s.Dir()+".away"))
	check(t, os.Mkdir(s.Dir(), 0o777))
	if _, err := s.Open(t.Context(), "a/1/a"); err == nil || errors.Is(err, store.ErrNotFound) {
		t.Errorf("Open: %v, want a failure", err)
	}
	var listErr error
	for _, err := range s.List(t.Context(), "") {
		listErr = err
	}
	if listErr == nil {
		t.Error("List found an empty store")
	}
}

func TestFirstCompressedFileIsSeenAtOnce(t *testing.T) {
	t.Parallel()
	reader := create(t)
	writer, err := Open(reader.Dir())
	check(t, err)
	put(t, writer, "a/1/a", "plain")
	time.Sleep(settled + 100*time.Millisecond)
	for range 2 {
		if _, err := reader.Stat(t.Context(), "b/1/b"); !errors.Is(err, store.ErrNotFound) {
			t.Fatal(err)
		}
	}
	_, err = writer.Put(t.Context(), "b/1/b", strings.NewReader("x"), store.PutOptions{Size: 1, Compress: true})
	check(t, err)
	if info, err := reader.Stat(t.Context(), "b/1/b"); err != nil || !info.Gzip {
		t.Errorf("%+v, %v", info, err)
	}
}

func TestLeftoversSpareALiveWriter(t *testing.T) {
	s := create(t)
	r, w := io.Pipe()
	done := make(chan error)
	go func() {
		_, err := s.Put(t.Context(), "a/1/a", r, store.PutOptions{Size: 1})
		done <- err
	}()
	_, err := w.Write([]byte("x"))
	check(t, err)
	for _, name := range []string{"dead.1", "dead.lock"} {
		check(t, os.WriteFile(s.path(tempDir+"/"+name), nil, 0o666))
	}

	other, err := Open(s.Dir())
	check(t, err)
	for _, remove := range []bool{false, true} {
		got, err := other.Leftovers(t.Context(), remove)
		if want := []string{tempDir + "/dead.1", tempDir + "/dead.lock"}; err != nil || !slices.Equal(got, want) {
			t.Errorf("Leftovers(%v) = %q, %v; want %q", remove, got, err, want)
		}
	}
	check(t, w.Close())
	check(t, <-done)
	if left, _ := os.ReadDir(s.path(tempDir)); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestFileThatIsBeingReadIsReplaced(t *testing.T) {
	s := testenv.Must(Open(testenv.TempDir(t)))
	write := func(content string) {
		testenv.Must(s.Put(t.Context(), "a/1/a", strings.NewReader(content), store.PutOptions{Size: int64(len(content))}))
	}
	write("old")
	old := testenv.Must(s.Open(t.Context(), "a/1/a"))
	defer old.Body.Close()
	write("new")
	if got := string(testenv.Must(io.ReadAll(old.Body))) + string(testenv.Must(os.ReadFile(s.path("a/1/a")))); got != "oldnew" {
		t.Errorf("got %q", got)
	}
	testenv.Must(os.Stat(s.path("pingme.txt")))
}
