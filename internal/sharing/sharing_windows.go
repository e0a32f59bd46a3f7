package sharing

import (
	"errors"

	"golang.org/x/sys/windows"
)

func isViolation(err error) bool {
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_LOCK_VIOLATION)
}

// MayPass reports whether an error may be due to an open file. Windows also says "access
// denied" of one that is to be replaced, or whose deletion waits for its last handle.
func MayPass(err error) bool {
	return isViolation(err) || errors.Is(err, windows.ERROR_ACCESS_DENIED) || errors.Is(err, windows.ERROR_DELETE_PENDING)
}
