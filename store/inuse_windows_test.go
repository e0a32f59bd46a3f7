package store_test

import (
	"crypto/sha256"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"golang.org/x/sys/windows"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// hold opens a file as most Windows programs do, which keeps others from moving it.
func (f fixture) hold(name string, share uint32) (release func()) {
	path := testenv.Must(windows.UTF16PtrFromString(filepath.Join(f.disk.Dir(), name)))
	handle := testenv.Must(windows.CreateFile(path, windows.GENERIC_READ, share, nil, windows.OPEN_EXISTING, 0, 0))
	release = sync.OnceFunc(func() { _ = windows.CloseHandle(handle) })
	f.t.Cleanup(release)
	return release
}

func (f fixture) publishOne(name string) (uuid.UUID, keys.Key) {
	key := testenv.Must(keys.Parse(name + "/1/" + name))
	entry := store.Entry{Key: key, Size: 1, SHA256: sha256.Sum256([]byte("1"))}
	testenv.Must(f.Put(f.t.Context(), key, strings.NewReader("1"), store.PutOptions{Size: 1, SHA256: entry.SHA256, When: store.Condition{Absent: true}}))
	id := testenv.Must(uuid.NewV7())
	testenv.Must(f.Publish(f.t.Context(), store.Record{Publication: store.Publication{ID: id, Time: time.Now()}, Files: []store.Entry{entry}}))
	return id, key
}

func TestPruneGoesOnPastOpenFiles(t *testing.T) {
	f := newFixture(t)
	_, shared := f.publishOne("shared")
	_, exclusive := f.publishOne("exclusive")
	id, recorded := f.publishOne("recorded")
	_, free := f.publishOne("free")
	record := ".symindex/publications/" + id.String() + ".json"
	releases := []func(){f.hold(shared.Path(), windows.FILE_SHARE_READ), f.hold(exclusive.Path(), 0), f.hold(record, windows.FILE_SHARE_READ)}

	all := store.Rule{KeepLast: new(0)}
	removal, err := f.Prune(t.Context(), all, false)
	if !errors.Is(err, store.ErrInUse) || len(removal.Publications) != 3 || len(removal.Keys) != 1 || removal.Keys[0] != free {
		t.Fatalf("removed %+v: %v", removal, err)
	}
	for _, name := range []string{shared.Path(), exclusive.Path(), record} {
		if !strings.Contains(err.Error(), name+" stays") {
			t.Errorf("%s is not named in: %v", name, err)
		}
	}
	testenv.Must(os.Stat(filepath.Join(f.disk.Dir(), recorded.Path())))
	for _, release := range releases {
		release()
	}
	if removal := testenv.Must(f.Prune(t.Context(), all, false)); len(removal.Keys) != 3 {
		t.Errorf("then removed %+v", removal)
	}
}

func TestBriefSharingViolationIsWaitedOut(t *testing.T) {
	f := newFixture(t)
	_, key := f.publishOne("scanned")
	time.AfterFunc(10*time.Millisecond, f.hold(key.Path(), 0))
	testenv.Must(f.disk.Stat(t.Context(), key.Path()))
	time.AfterFunc(10*time.Millisecond, f.hold(key.Path(), 0))
	check(t, f.disk.Delete(t.Context(), key.Path()))
}
