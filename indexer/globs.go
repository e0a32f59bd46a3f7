package indexer

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// globs match the end of a path, as in .gitignore: *.cs is any such file, and
// obj/** what is in any obj folder.
type globs []string

// ValidateGlob checks a pattern for [ScanOptions].
func ValidateGlob(pattern string) error {
	if pattern == "" || !doublestar.ValidatePattern(filepath.ToSlash(pattern)) {
		return fmt.Errorf("%q is not a valid pattern", pattern)
	}
	return nil
}

func newGlobs(patterns []string) (globs, error) {
	var g globs
	for _, pattern := range patterns {
		if err := ValidateGlob(pattern); err != nil {
			return nil, err
		}
		g = append(g, strings.TrimSuffix(strings.TrimPrefix(filepath.ToSlash(pattern), "./"), "/"))
	}
	return g, nil
}

func (g globs) match(below, typed string) bool {
	if len(g) == 0 {
		return false
	}
	// The folders above an absolute path are not the user's choice, and do not count.
	if typed = filepath.Clean(typed); !filepath.IsAbs(typed) && strings.HasSuffix(filepath.ToSlash(typed), below) {
		below = filepath.ToSlash(typed)
	}
	for _, pattern := range g {
		if doublestar.MatchUnvalidated("**/"+pattern, below) || doublestar.MatchUnvalidated(pattern, filepath.ToSlash(typed)) {
			return true
		}
	}
	return false
}
