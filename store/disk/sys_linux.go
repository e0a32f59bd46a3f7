package disk

import (
	"errors"
	"io/fs"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// noOpenat2 is set on kernels before 5.6, and in sandboxes that forbid the call.
var noOpenat2 atomic.Bool

// openBeneath opens root/name, refusing symbolic links.
func openBeneath(root, name string) (*os.File, error) {
	path := root + "/" + name
	// O_NONBLOCK keeps a stray pipe from blocking the open.
	how := unix.OpenHow{Flags: unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NONBLOCK, Resolve: unix.RESOLVE_NO_SYMLINKS}
	for !noOpenat2.Load() {
		fd, err := unix.Openat2(unix.AT_FDCWD, path, &how)
		switch {
		case err == nil:
			return os.NewFile(uintptr(fd), path), nil
		case errors.Is(err, unix.ENOENT):
			return nil, fs.ErrNotExist
		case errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM):
			noOpenat2.Store(true)
		case !errors.Is(err, unix.EINTR):
			return nil, &fs.PathError{Op: "open", Path: path, Err: err}
		}
	}
	return openInRoot(root, name)
}

// exists errs towards true, so that the caller goes on and meets the real error.
func exists(path string) bool {
	var stat unix.Stat_t
	err := unix.Stat(path, &stat)
	return !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ENOTDIR)
}

// changeTime returns when a folder last gained or lost an entry, in nanoseconds.
func changeTime(dir string) (changed int64, ok bool) {
	var stat unix.Stat_t
	err := unix.Stat(dir, &stat)
	return stat.Ctim.Nano(), err == nil
}

// startFlush is only a hint: the flush that follows reports any failure.
func startFlush(file *os.File, offset, size int64) {
	_ = unix.SyncFileRange(int(file.Fd()), offset, size, unix.SYNC_FILE_RANGE_WRITE)
}

// syncFileSystem flushes the whole file system that holds dir.
func syncFileSystem(dir string) error {
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer file.Close()
	return os.NewSyscallError("syncfs", unix.Syncfs(int(file.Fd())))
}
