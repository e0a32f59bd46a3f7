package scan

import (
	"errors"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/symindex/symindex/keys"
)

var errNoMatch = errors.New("no file matches it")

// matchesOf returns the paths that an argument stands for.
func (s *scanner) matchesOf(argument string) []string {
	if runtime.GOOS != "windows" {
		return []string{argument}
	}
	matches, err := expandWildcards(argument)
	if err != nil {
		s.build.fail(argument, err)
	}
	return matches
}

// expandWildcards does for Windows what other systems' shells do. As there, * and ? match
// in any letter case, *.* is every name, and brackets are ordinary characters.
func expandWildcards(pattern string) ([]string, error) {
	volume := filepath.VolumeName(pattern) // \\?\C: has a question mark of its own
	if !strings.ContainsAny(pattern[len(volume):], "*?") {
		return []string{pattern}, nil
	}
	parent, name := filepath.Split(strings.TrimRight(filepath.FromSlash(pattern), string(filepath.Separator)))
	folders, err := expandWildcards(parent)
	if err != nil {
		return nil, err
	}
	var matches []string
	for _, folder := range folders {
		found, err := matchesIn(folder, name)
		if err != nil {
			return nil, err
		}
		matches = append(matches, found...)
	}
	if len(matches) == 0 {
		return nil, errNoMatch
	}
	return matches, nil
}

func matchesIn(folder, pattern string) (matches []string, err error) {
	if stat, err := os.Stat(filepath.Clean(folder)); os.IsNotExist(err) || err == nil && !stat.IsDir() {
		return nil, nil
	}
	if pattern == "." || pattern == ".." {
		return []string{filepath.Join(folder, pattern)}, nil
	}
	entries, err := os.ReadDir(filepath.Clean(folder))
	pattern = strings.ReplaceAll(keys.Fold(pattern), "[", `\[`)
	for _, entry := range entries {
		if matched, _ := path.Match(pattern, keys.Fold(entry.Name())); matched || pattern == "*.*" {
			matches = append(matches, filepath.Join(folder, entry.Name()))
		}
	}
	return matches, err
}
