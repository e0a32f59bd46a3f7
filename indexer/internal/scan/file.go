package scan

import (
	"slices"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A File is one input with its keys.
type File struct {
	// Path is how the user would name it. An entry of an archive is
	// ARCHIVE/ENTRY; an embedded PDB has the path of its image.
	Path string
	Name string // what its keys are made from
	Size int64
	Keys []keys.Key

	// Below is its slash-separated path below the argument that led to it or, if Archive
	// is such a path, in that archive.
	Below, Archive string

	Content    *content.File // nil for an embedded PDB under Options.KeysOnly
	Neighbours Neighbours    // nil for a source file

	Format  string // as identify names it, or ""
	Skip    string // why it has no key
	LacksID bool   // it is a binary that was linked without an id

	// Sources has a list for each of its symbol keys that has source files.
	Sources []store.SourceList

	// BelowRoot is, for a source file, its slash-separated paths below the source root.
	BelowRoot []string

	// Filed is where a symstore.exe tree had it, or had the image that embeds it.
	Filed keys.Key

	unread string // why what it holds cannot be read
}

func (f *File) addKey(key keys.Key) {
	if !identify.HasKey(f.Keys, key) {
		f.Keys = append(f.Keys, key)
	}
}

// IsBinary reports whether the file is an image, under whatever name.
func (f *File) IsBinary() bool {
	return f.Content != nil && (f.Format == "PE" || slices.ContainsFunc(f.Keys, identify.IsImageKey))
}

// Holders leads from the path of each key to the first file that has it.
type Holders map[string]*File

// HoldersOf indexes files by their keys.
func HoldersOf(files []*File) Holders {
	holders := Holders{}
	for _, f := range slices.Backward(files) {
		for _, key := range f.Keys {
			holders[key.Path()] = f
		}
	}
	return holders
}

// Of returns a file that meets a need, or nil.
func (h Holders) Of(need identify.Need) *File {
	for _, key := range need.Keys {
		if f := h[key.Path()]; f != nil {
			return f
		}
	}
	return nil
}
