//go:build !linux

package cache

import (
	"errors"
	"os"
)

func newArena() *arena { return &arena{} }

func discard(*os.File, int64, int64) error { return errors.ErrUnsupported }
