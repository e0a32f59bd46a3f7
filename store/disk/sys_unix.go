//go:build unix

package disk

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

func identity(stat fs.FileInfo) (inode uint64, links int) {
	if sys, ok := stat.Sys().(*syscall.Stat_t); ok {
		return sys.Ino, int(sys.Nlink)
	}
	return 0, 0
}

func syncDir(dir string) error {
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer file.Close()
	// Some network file systems cannot sync a folder, and need not.
	if err := file.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

func isBadName(err error) bool { return errors.Is(err, syscall.EILSEQ) }

func (s *Store) rename(from, stored string) error { return os.Rename(from, s.path(stored)) }
