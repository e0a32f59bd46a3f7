package cache

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// newArena prefers TMPDIR to a memfd, whose small pages make sendfile no cheaper than a copy.
func newArena() *arena {
	fd, err := unix.Open(os.TempDir(), unix.O_TMPFILE|unix.O_RDWR|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return &arena{}
	}
	return &arena{file: os.NewFile(uintptr(fd), "hot files")}
}

func discard(file *os.File, offset, size int64) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) {
		err = unix.Fallocate(int(fd), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, size)
	})
	return errors.Join(controlErr, err)
}
