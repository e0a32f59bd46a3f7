// Package source describes a source file as debug information lists it,
// whatever the format.
package source

import "crypto"

// A File is a source file that a binary was built from.
type File struct {
	// Path is what a debugger will ask for. It is not cleaned, it has the
	// slashes of the system that built it, and it may be relative.
	Path      string
	Algorithm crypto.Hash // zero if there is no checksum
	Checksum  []byte
}

// A Visitor is called for each file, and may see one more than once. An error
// that it returns ends the listing.
type Visitor func(File) error
