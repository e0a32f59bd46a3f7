package spool

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/symindex/symindex/internal/sharing"
)

// A Dir is TMPDIR/symindex-scratch-N/files. Its owner locks the file "lock"
// beside it before it makes "files", and the system releases that lock when the
// owner dies. So files with a free lock have no owner, whatever their age.
const (
	dirPrefix = "symindex-scratch-"
	lockName  = "lock"
	filesName = "files"

	// abandonedAfter is the age at which a folder that never got its "files" is
	// taken to be abandoned.
	abandonedAfter = time.Hour

	sweepEvery = time.Minute
)

// A Dir is a private temporary folder. If the process is killed before Close,
// a later [Sweep] removes it.
type Dir struct {
	outer string
	lock  *flock.Flock
}

var lastSweep atomic.Int64 // in Unix seconds

// NewDir makes a folder below TMPDIR. At most once a minute it sweeps first.
func NewDir() (*Dir, error) {
	now := time.Now()
	if last := lastSweep.Load(); now.Sub(time.Unix(last, 0)) > sweepEvery && lastSweep.CompareAndSwap(last, now.Unix()) {
		Sweep()
	}
	outer, err := os.MkdirTemp("", dirPrefix)
	if err != nil {
		return nil, err
	}
	d := &Dir{outer, flock.New(filepath.Join(outer, lockName))}
	if locked, _ := d.lock.TryLock(); !locked {
		// This file system has no locks. Without the file, no sweep takes the folder.
		_ = os.Remove(d.lock.Path())
	}
	if err := os.Mkdir(d.Path(), 0o700); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// Path returns the folder.
func (d *Dir) Path() string { return filepath.Join(d.outer, filesName) }

// Close removes the folder and all that is in it.
func (d *Dir) Close() error {
	// The lock goes last, so that a sweep can finish what a kill interrupts here.
	err := errors.Join(sharing.RemoveAll(d.Path()), d.lock.Close())
	if err != nil {
		return err
	}
	return sharing.RemoveAll(d.outer)
}

// Sweep removes the folders of processes that were killed. It leaves what it
// cannot judge or remove, such as another user's.
func Sweep() {
	temp, err := os.Open(os.TempDir())
	if err != nil {
		return
	}
	defer temp.Close()
	for err == nil {
		var entries []os.DirEntry
		entries, err = temp.ReadDir(1024)
		for _, entry := range entries {
			path := filepath.Join(temp.Name(), entry.Name())
			if entry.IsDir() && strings.HasPrefix(entry.Name(), dirPrefix) && isAbandoned(path) {
				_ = sharing.RemoveAll(path)
			}
		}
	}
}

func isAbandoned(outer string) bool {
	entries, err := os.ReadDir(outer)
	if err != nil {
		return false
	}
	hasFiles := false
	for _, entry := range entries {
		if entry.Name() != lockName && entry.Name() != filesName {
			return false // someone else's folder with a name like ours
		}
		hasFiles = hasFiles || entry.Name() == filesName
	}
	if !hasFiles {
		stat, err := os.Lstat(outer)
		return err == nil && time.Since(stat.ModTime()) > abandonedAfter
	}
	// O_NONBLOCK keeps a pipe of that name from blocking the open.
	lock := flock.New(filepath.Join(outer, lockName), flock.SetFlag(os.O_RDONLY|syscall.O_NONBLOCK))
	defer lock.Close()
	free, _ := lock.TryRLock()
	return free
}
