// Package sharing deals with Windows' refusal to touch a file that another program has open.
package sharing

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// ErrInUse is store.ErrInUse.
var ErrInUse = errors.New("another program has it open")

// pauses add up to about a second: longer than a virus scanner or an indexer holds a
// new file, and far shorter than other writers wait for a store's lock.
var pauses = []time.Duration{5 * time.Millisecond, 20 * time.Millisecond, 75 * time.Millisecond, 200 * time.Millisecond, 700 * time.Millisecond}

// Retry repeats an operation on a file while another program is in its way. The error
// then matches [ErrInUse] too. Other systems than Windows have no such failure.
func Retry(operation func() error) error {
	err := operation()
	for _, pause := range pauses {
		if !MayPass(err) {
			return err
		}
		time.Sleep(pause)
		err = operation()
	}
	if isViolation(err) {
		return fmt.Errorf("%w (%w)", ErrInUse, err)
	}
	return err
}

// Open is [Retry] for an operation that opens a file.
func Open(open func() (*os.File, error)) (file *os.File, err error) {
	err = Retry(func() (err error) {
		file, err = open()
		return err
	})
	return file, err
}

// RemoveAll is [os.RemoveAll] with [Retry]. If that fails, it removes the files one by
// one in the older way, which also works where Windows' newer way is not implemented.
func RemoveAll(path string) error {
	if os.RemoveAll(path) == nil {
		return nil
	}
	if stat, err := os.Lstat(path); err == nil && stat.IsDir() {
		entries, _ := os.ReadDir(path) // removing the folder fails then
		for _, entry := range entries {
			_ = RemoveAll(filepath.Join(path, entry.Name()))
		}
	}
	if err := Retry(func() error { return os.Remove(path) }); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
