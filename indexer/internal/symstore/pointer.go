package symstore

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/symindex/symindex/keys"
)

// pointerTarget reads the first line of a file.ptr, which is "PATH:target",
// "MSG:reason" or, in old stores, the bare target. It returns that with slashes: off
// Windows, \\host\share becomes /host/share, where the share can be mounted.
func pointerTarget(text string) (string, error) {
	if message, ok := cutPrefixFold(text, "MSG:"); ok {
		return "", fmt.Errorf("file.ptr holds a message in place of a path: %q", message)
	}
	text, _ = cutPrefixFold(text, "PATH:")
	text = strings.Trim(text, `"`)
	if text == "" {
		return "", errors.New("file.ptr is empty")
	}
	return strings.ReplaceAll(text, `\`, "/"), nil
}

// followPointer returns the file that a file.ptr names.
func (r *reader) followPointer(file string) (string, error) {
	var text string
	if err := readLines(file, func(_ int, line string) { text = cmp.Or(text, line) }); err != nil {
		return "", err
	}
	target, err := pointerTarget(text)
	if err != nil {
		return "", err
	}
	target = filepath.FromSlash(target)
	if !filepath.IsAbs(target) {
		target = filepath.Join(filepath.Dir(file), target)
	}
	for _, name := range append([]string{target}, compressedNames(target)...) {
		name = r.matchCase(filepath.Clean(name))
		if info, err := os.Stat(name); err == nil && info.Mode().IsRegular() {
			return name, nil
		}
	}
	text, _ = cutPrefixFold(text, "PATH:")
	return "", unreachable(strings.Trim(text, `"`))
}

func unreachable(target string) error {
	return fmt.Errorf("file.ptr points to %#q, which is not a file that can be reached from here; mount it, or run this where it can be", target)
}

func cutPrefixFold(text, prefix string) (string, bool) {
	if len(text) < len(prefix) || !strings.EqualFold(text[:len(prefix)], prefix) {
		return text, false
	}
	return strings.TrimSpace(text[len(prefix):]), true
}

// matchCase finds a Windows path on a case-sensitive disk, and returns it in the
// letter case that it has there.
func (r *reader) matchCase(path string) string {
	dir, name := filepath.Dir(path), filepath.Base(path)
	if _, err := os.Lstat(path); err == nil || dir == path {
		return path
	}
	dir = r.matchCase(dir)
	if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
		return filepath.Join(dir, name)
	}
	names, ok := r.listings[dir]
	if !ok {
		names = map[string]string{}
		entries, _ := os.ReadDir(dir) // the caller reports the target as unreachable
		for _, e := range entries {
			names[keys.Fold(toUTF8(e.Name()))] = e.Name()
		}
		r.listings[dir] = names
	}
	return filepath.Join(dir, cmp.Or(names[keys.Fold(name)], name))
}
