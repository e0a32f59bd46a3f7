// Package symstore reads a tree that symstore.exe wrote: its files, and the
// transactions in 000Admin. lookup.go finds one file at a time, for an upstream.
// Nothing here writes to the tree.
package symstore

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/symindex/symindex/keys"
)

// Names that the tree keeps for itself, in lower case.
const (
	adminFolder = "000admin"
	pingFile    = "pingme.txt"
	twoTierFile = "index2.txt"
	pointerFile = "file.ptr"
	refsFile    = "refs.ptr"
	pdzFolder   = "msfz0"
)

// A File is what the tree has for one key.
type File struct {
	// Key is as the tree files it, with the uncompressed name.
	Key keys.Key
	// Path is the plain file, else the cabinet, else the target of file.ptr,
	// which can be anywhere. With Err it is the place to name in a message.
	Path string
	// Cabinet means that Path is an archive of the file: a cabinet, or a zip
	// under a cabinet's name.
	Cabinet bool
	Err     error
}

// A Transaction is one "symstore add" that has not been deleted.
type Transaction struct {
	ID string
	// Time is read as UTC: the tree records no zone.
	Time                      time.Time
	Product, Version, Comment string
	// Keys are each the Key of a File of the tree.
	Keys []keys.Key
}

// A Tree is all that a store holds.
type Tree struct {
	// Files are sorted by key. A key comes twice only if the tree has files
	// for it in two places, such as folders that differ in case.
	Files []File
	// Transactions come oldest first.
	Transactions []Transaction
	// Others are the paths of files that are neither symbols nor bookkeeping.
	Others []string
	// Problems are folders and lines of 000Admin that could not be read.
	Problems []error
}

// Is reports whether dir is the root of a symstore.exe tree.
func Is(dir string) bool {
	entries, _ := list(dir)
	marked := false
	for _, e := range entries {
		if e.folder && e.folded == adminFolder {
			return true
		}
		marked = marked || e.regular && (e.folded == pingFile || e.folded == twoTierFile)
	}
	if !marked {
		return false
	}
	r := newReader(context.Background())
	return slices.ContainsFunc(entries, func(e entry) bool {
		r.readTop(e)
		return len(r.found) > 0
	})
}

// Read lists the tree at dir.
func Read(ctx context.Context, dir string) (*Tree, error) {
	entries, err := list(dir)
	if err != nil {
		return nil, err
	}
	r := newReader(ctx)
	var admin []entry
	for _, e := range entries {
		if e.folder && e.folded == adminFolder {
			admin = append(admin, r.list(e.path)...)
		} else {
			r.readTop(e)
		}
	}
	r.chooseFiles()
	r.readTransactions(dir, admin)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	slices.SortStableFunc(r.Files, func(a, b File) int { return cmp.Compare(a.Key.Path(), b.Key.Path()) })
	return &r.Tree, nil
}

type reader struct {
	Tree
	ctx      context.Context
	found    []candidate
	refs     []refs
	byFolder map[string][]keys.Key        // by name/id in lower case
	listings map[string]map[string]string // of folders that pointers lead through
}

func newReader(ctx context.Context) *reader {
	return &reader{ctx: ctx, byFolder: map[string][]keys.Key{}, listings: map[string]map[string]string{}}
}

// An entry is a name in a folder, seen through a symlink if it is one.
type entry struct {
	name, folded    string // UTF-8
	path            string
	folder, regular bool
}

func list(dir string) ([]entry, error) {
	found, err := os.ReadDir(dir)
	entries := make([]entry, len(found))
	for i, d := range found {
		name, path, mode := toUTF8(d.Name()), filepath.Join(dir, d.Name()), d.Type()
		if !mode.IsDir() && !mode.IsRegular() {
			if info, err := os.Stat(path); err == nil {
				mode = info.Mode()
			}
		}
		entries[i] = entry{name, keys.Fold(name), path, mode.IsDir(), mode.IsRegular()}
	}
	return entries, err
}

func (r *reader) list(dir string) []entry {
	if r.ctx.Err() != nil {
		return nil
	}
	entries, err := list(dir)
	r.problem(err)
	return entries
}

func (r *reader) problem(err error) {
	if err != nil {
		r.Problems = append(r.Problems, err)
	}
}
