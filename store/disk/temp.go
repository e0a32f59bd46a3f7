package disk

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/gofrs/flock"
	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/sharing"
)

// temps hands out names for temporary files: OWNER.1, OWNER.2 and so on. The
// file OWNER.lock is locked while any of them is in use, which tells the work
// of a live writer from that of a dead one without a guess at its age.
type temps struct {
	dir   string
	modes modes

	mu    sync.Mutex
	owner string
	lock  *flock.Flock
	users int
	count int
}

// next returns an unused path, and the function that removes it.
func (t *temps) next() (path string, release func(), err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.users == 0 {
		if err := t.chooseOwner(); err != nil {
			return "", nil, fmt.Errorf("write to the store: %w", err)
		}
	}
	t.users++
	t.count++
	path = filepath.Join(t.dir, fmt.Sprintf("%s.%d", t.owner, t.count))
	return path, func() {
		_ = os.Remove(path)
		t.mu.Lock()
		defer t.mu.Unlock()
		t.users--
		if t.users == 0 {
			_ = t.lock.Close()
			_ = os.Remove(t.lock.Path())
		}
	}, nil
}

// chooseOwner picks a new name, whose lock file stays locked until the last
// temporary file is released.
func (t *temps) chooseOwner() error {
	// Not MkdirAll: a store whose folder is gone must not be made anew.
	for _, dir := range []string{filepath.Dir(t.dir), t.dir} {
		if err := t.modes.mkdir(dir); err != nil && !errors.Is(err, os.ErrExist) {
			return err
		}
	}
	for range 100 {
		t.owner = uuid.NewString()
		t.lock = t.lockOf(t.owner)
		held, err := t.lock.TryLock()
		if err != nil {
			return err
		}
		if held && exists(t.lock.Path()) {
			t.modes.setFile(t.lock.Path())
			return nil
		}
		// A sweep took the file between its creation and our lock.
		_ = t.lock.Close()
	}
	return fmt.Errorf("no lock can be had in %s", t.dir)
}

func (t *temps) lockOf(owner string, options ...flock.Option) *flock.Flock {
	return flock.New(filepath.Join(t.dir, owner+".lock"), append(options, flock.SetPermissions(0o666))...)
}

// Leftovers implements [store.Store].
func (s *Store) Leftovers(_ context.Context, remove bool) ([]string, error) {
	entries, err := os.ReadDir(s.temps.dir)
	if isAbsence(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		stale, err := s.temps.sweep(entry.Name(), remove)
		if err != nil {
			return names, err
		}
		if stale {
			names = append(names, tempDir+"/"+entry.Name())
		}
	}
	return names, nil
}

func (t *temps) sweep(file string, remove bool) (stale bool, err error) {
	owner, _, _ := strings.Cut(file, ".")
	lock := t.lockOf(owner, flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	if free, err := lock.TryRLock(); !free && !isAbsence(err) {
		return false, nil // held, or another user's and not ours to judge
	}
	path := filepath.Join(t.dir, file)
	if _, err := os.Lstat(path); err != nil {
		return false, nil // its writer has finished since the folder was read
	}
	if remove && os.RemoveAll(path) != nil {
		_ = lock.Close() // Windows does not remove an open file
		return true, sharing.RemoveAll(path)
	}
	return true, nil
}
