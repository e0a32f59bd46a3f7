//go:build !linux

package disk

import (
	"errors"
	"os"
)

func openBeneath(root, name string) (*os.File, error) { return openInRoot(root, name) }

// exists errs towards true, so that the caller goes on and meets the real error.
func exists(path string) bool {
	_, err := os.Stat(path)
	return !isAbsence(err)
}

// changeTime is not known here: a copy can set the only time that os.Stat gives.
func changeTime(string) (changed int64, ok bool) { return 0, false }

func startFlush(*os.File, int64, int64) {}

func syncFileSystem(string) error { return errors.ErrUnsupported }
