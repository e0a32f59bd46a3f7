//go:build !windows

package sharing

func isViolation(error) bool { return false }

// MayPass reports whether an error may be due to an open file, which it never is here.
func MayPass(error) bool { return false }
