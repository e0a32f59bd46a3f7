package scan

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/symindex/symindex/indexer/internal/content"
)

// A PathMapping says that source paths which start with From in the debug
// information are below To on this machine.
type PathMapping struct{ From, To string }

// ParsePathMapping reads FROM=TO.
func ParsePathMapping(text string) (PathMapping, error) {
	from, to, ok := strings.Cut(text, "=")
	if !ok || from == "" || to == "" {
		return PathMapping{}, fmt.Errorf("%q is not FROM=TO", text)
	}
	return PathMapping{from, to}, nil
}

var (
	errOutsideRoot = errors.New("not under the source root")
	errLeavesRoot  = errors.New("a symbolic link leads it out of the source root")
	errNoSource    = errors.New("the debug information names it, but there is no such file")
)

// A sourceRoot leads from paths in debug information to files in one folder.
type sourceRoot struct {
	typed, absolute, resolved string
	root                      *os.Root
	mappings                  []PathMapping // the longest first
}

func openSourceRoot(dir string, mappings []PathMapping) (r sourceRoot, err error) {
	r.typed = dir
	r.absolute, err = filepath.Abs(dir)
	if err != nil {
		return r, err
	}
	r.resolved, err = realPath(dir)
	if err != nil {
		return r, err
	}
	for _, m := range mappings {
		to, err := filepath.Abs(m.To)
		if err != nil {
			return r, err
		}
		r.mappings = append(r.mappings, PathMapping{m.From, to})
	}
	r.mappings = longestFirst(r.mappings)
	r.root, err = os.OpenRoot(r.resolved)
	return r, err
}

func isWindowsPath(p string) bool {
	return len(p) >= 2 && p[1] == ':' || strings.Contains(p, `\`)
}

func longestFirst(mappings []PathMapping) (sorted []PathMapping) {
	for _, m := range mappings {
		sorted = append(sorted, PathMapping{path.Clean(strings.ReplaceAll(m.From, `\`, "/")), m.To})
	}
	slices.SortStableFunc(sorted, func(a, b PathMapping) int { return cmp.Compare(len(b.From), len(a.From)) })
	return sorted
}

// applyMappings returns the path as the first mapping that fits changes it, or as
// it is. Unmapped is set for a relative path that none fits. Sure is false where a
// relative path was only guessed to start at the root.
func applyMappings(mappings []PathMapping, recorded string) (p string, unmapped, sure bool) {
	slashed := strings.ReplaceAll(recorded, `\`, "/")
	relative := !path.IsAbs(slashed) && (len(slashed) < 2 || slashed[1] != ':')
	clean := path.Clean(slashed)
	for _, m := range mappings {
		if m.From == "." && relative {
			return filepath.Join(m.To, clean), false, false
		}
		prefix := strings.TrimSuffix(m.From, "/") + "/"
		if len(clean) > len(prefix) && (clean[:len(prefix)] == prefix || isWindowsPath(recorded) && strings.EqualFold(clean[:len(prefix)], prefix)) {
			return filepath.Join(m.To, clean[len(prefix):]), false, true
		}
	}
	return filepath.FromSlash(slashed), relative, !relative
}

// local returns where a recorded path is on this machine. A relative one that no
// mapping fits starts at the root, which is what a prefix map to "." means.
func (r sourceRoot) local(recorded string) (p string, sure bool) {
	p, unmapped, sure := applyMappings(r.mappings, recorded)
	if unmapped {
		p = filepath.Join(r.absolute, p)
	}
	return p, sure
}

func (r sourceRoot) open(below string) *content.File { return content.In(r.root, below) }

func (r sourceRoot) asNamed(recorded string) (below string) {
	p, _ := r.local(recorded)
	for _, dir := range []string{r.absolute, r.resolved} {
		if within(dir, p) {
			below, _ = filepath.Rel(dir, p)
		}
	}
	return filepath.ToSlash(below)
}

// resolve returns the slash-separated path below the root. It looks at names
// only; the file is then opened through r.root, which cannot leave the folder.
func (r sourceRoot) resolve(recorded string) (below string, err error) {
	p, sure := r.local(recorded)
	if !filepath.IsAbs(p) {
		return "", errOutsideRoot
	}
	below = filepath.FromSlash(r.asNamed(recorded))
	resolved, err := filepath.EvalSymlinks(p)
	if err != nil && below != "" {
		// The build folder in build/../src may be gone, and Windows compilers
		// do not keep letter case.
		resolved, err = filepath.EvalSymlinks(filepath.Join(r.resolved, r.matchCase(below, isWindowsPath(recorded))))
	}
	switch {
	case err == nil && within(r.resolved, resolved):
		if stat, err := os.Stat(resolved); err == nil && !stat.Mode().IsRegular() {
			return "", errOutsideRoot
		}
		below, err = filepath.Rel(r.resolved, resolved)
	case below == "" || err != nil && (!sure || strings.HasSuffix(p, ">")): // <built-in> is no file
		return "", errOutsideRoot
	case err == nil:
		err = errLeavesRoot
	case !errors.Is(err, fs.ErrPermission):
		err = errNoSource
	}
	return filepath.ToSlash(below), err
}

// suggest returns a mapping under which the end of a path is a file in the root.
func (r sourceRoot) suggest(recorded string) string {
	clean := path.Clean(strings.ReplaceAll(recorded, `\`, "/"))
	for i := 1; i < len(clean); i++ {
		if clean[i] == '/' {
			if stat, err := r.root.Stat(clean[i+1:]); err == nil && stat.Mode().IsRegular() {
				return clean[:i] + "=" + r.typed
			}
		}
	}
	return ""
}

// matchCase respells a path below the root as the folders there spell it.
func (r sourceRoot) matchCase(below string, anyCase bool) string {
	if !anyCase {
		return below
	}
	dir := "."
	for name := range strings.SplitSeq(filepath.ToSlash(below), "/") {
		if _, err := r.root.Lstat(path.Join(dir, name)); err != nil {
			entries, _ := fs.ReadDir(r.root.FS(), dir)
			if i := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return strings.EqualFold(e.Name(), name) }); i >= 0 {
				name = entries[i].Name()
			}
		}
		dir = path.Join(dir, name)
	}
	return dir
}
