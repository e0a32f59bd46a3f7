// Package seek is the arithmetic of [io.Seeker], for readers that move only at
// their next Read.
package seek

import (
	"errors"
	"io"
)

// Move sets *position in a stream of the given size, and returns what Seek does.
func Move(position *int64, size, offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += *position
	case io.SeekEnd:
		offset += size
	}
	if offset < 0 {
		return 0, errors.New("seek before the start")
	}
	*position = offset
	return offset, nil
}
