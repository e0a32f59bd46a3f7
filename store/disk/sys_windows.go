package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/windows"

	"github.com/symindex/symindex/internal/sharing"
)

func identity(fs.FileInfo) (inode uint64, links int) { return 0, 0 }

// syncDir flushes a folder where the file system allows it; shares often do not.
func syncDir(dir string) error {
	name, err := windows.UTF16PtrFromString(dir)
	if err != nil {
		return err
	}
	const share = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	handle, err := windows.CreateFile(name, windows.GENERIC_WRITE, share, nil, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
	if err == nil {
		err = errors.Join(windows.FlushFileBuffers(handle), windows.CloseHandle(handle))
	}
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, windows.ERROR_INVALID_FUNCTION) {
		return nil
	} else if err != nil {
		return &fs.PathError{Op: "flush", Path: dir, Err: err}
	}
	return nil
}

// rename also replaces a file that a server is sending. An ordinary rename does not.
func (s *Store) rename(from, stored string) error {
	target := s.path(stored)
	err := os.Rename(from, target)
	if !sharing.MayPass(err) || !exists(target) {
		return err
	}
	// A Root renames as POSIX does, where the file system can. NTFS can, and shares cannot.
	if root, rootErr := os.OpenRoot(s.root); rootErr == nil {
		defer root.Close()
		if source, relErr := filepath.Rel(s.root, from); relErr == nil && root.Rename(source, filepath.FromSlash(stored)) == nil {
			return nil
		}
	}
	// A record must never be absent, and nobody keeps one open for long.
	if strings.HasPrefix(stored, metaDir+"/") && !strings.HasPrefix(stored, gzipDir+"/") {
		return err
	}
	return s.renameAside(from, target)
}

// renameAside moves the open file away first. For that instant the name is absent; the
// catalog has put the old bytes in the trash before it replaces them.
func (s *Store) renameAside(from, target string) error {
	aside, release, err := s.temps.next()
	if err != nil {
		return err
	}
	defer release()
	if err := os.Rename(target, aside); err != nil {
		return err
	}
	if err := sharing.Retry(func() error { return os.Rename(from, target) }); err != nil {
		return errors.Join(err, sharing.Retry(func() error { return os.Rename(aside, target) }))
	}
	return nil
}

func isBadName(err error) bool { return errors.Is(err, windows.ERROR_INVALID_NAME) }

func room(dir string) (free, total int64) {
	var available, all uint64
	name, err := windows.UTF16PtrFromString(dir)
	if err != nil || windows.GetDiskFreeSpaceEx(name, &available, &all, nil) != nil {
		return 0, 0
	}
	return int64(available), int64(all)
}
