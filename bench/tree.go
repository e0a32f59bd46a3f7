//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"syscall"

	"github.com/google/uuid"
)

// addReport is the part of `add --json` that the cases check.
type addReport struct {
	Publications            []struct{ ID uuid.UUID }
	Published, AlreadyThere []struct {
		Path, SHA256 string
		Size         int64
	}
}

// A tree is a folder of real files, each of which add publishes.
type tree struct {
	dir   string
	files int
	bytes int64
}

func (r tree) String() string { return fmt.Sprintf("%s files, %s", count(r.files), byteSize(r.bytes)) }

func (t *trial) tree() (tree, error) {
	dir, err := t.data(fmt.Sprintf("tree-%d", t.size.tree), t.copyLibraries)
	if err != nil {
		return tree{}, err
	}
	return readTree(dir)
}

// readTree counts a folder's files, and brings them into the page cache.
func readTree(dir string) (tree, error) {
	r := tree{dir: dir}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		n, err := io.Copy(io.Discard, file)
		r.files, r.bytes = r.files+1, r.bytes+n
		return err
	})
	return r, err
}

// settle gives each timed command the same start: the tree cached, and nothing to write back.
func (r tree) settle() error {
	_, err := readTree(r.dir)
	syscall.Sync()
	return err
}

var libraryName = regexp.MustCompile(`\.(so(\.[0-9.]+)?|debug)$`)

// copyLibraries copies the system's libraries and debug files, then programs
// while the tree is too small. It leaves out what add would skip, refuse or
// store only once, so that add and its peers write the same bytes.
func (t *trial) copyLibraries(dir string) error {
	var total int64
	seen := map[string]bool{}
	for _, root := range []string{"/usr/lib", "/usr/bin"} {
		if total >= t.size.tree {
			break
		}
		args := []string{t.binary, "add", "--dry-run", "--json", "--store", t.temp("no-store")}
		_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() && (root == "/usr/bin" || libraryName.MatchString(path)) {
				args = append(args, path)
			}
			return nil // what cannot be read is left out
		})
		if t.quick {
			args = args[:min(len(args), 400)]
		}
		o, runErr := t.run(nil, args...) // conflicts make it exit 1
		var plan addReport
		if err := json.Unmarshal(o.stdout, &plan); err != nil {
			return errors.Join(runErr, err)
		}
		for _, file := range plan.Published {
			if seen[file.SHA256] || (t.quick || root == "/usr/bin") && total >= t.size.tree {
				continue
			}
			seen[file.SHA256], total = true, total+file.Size
			if err := copyFile(file.Path, filepath.Join(dir, file.Path)); err != nil {
				return err
			}
		}
	}
	if total < t.size.tree {
		return fmt.Errorf("the system has %s of libraries and programs, and %s are needed: install libc6-dbg and llvm", byteSize(total), byteSize(t.size.tree))
	}
	return nil
}

func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	file, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, source)
	return errors.Join(err, file.Close())
}
