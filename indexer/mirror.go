package indexer

import (
	"github.com/symindex/symindex/indexer/internal/mirror"
	"github.com/symindex/symindex/store"
)

// UpstreamProduct is the product of the publications that a [Mirror] makes, one
// for each file that it keeps: "upstream".
const UpstreamProduct = mirror.Product

// MirrorOptions configures a [Mirror]. Its fields are:
//
//	Servers []*upstream.Server
//	Private []string      // globs of names that are never asked for
//	MissFor time.Duration // how long a server's miss is remembered
//	Logger  *slog.Logger
type MirrorOptions = mirror.Options

// A Mirror brings files from upstream servers into a store. Its methods are:
//
//	// Bring asks the servers in order, keeps the first file that is what was asked
//	// for, and returns its key. It returns store.ErrNotFound only if every server
//	// said so. The fetch is shared, and outlives a caller that leaves.
//	Bring(ctx context.Context, request upstream.Request) (keys.Key, error)
//
//	// Follow is Bring, but returns a stream in place of the key if the download takes
//	// more than a moment.
//	Follow(ctx context.Context, request upstream.Request) (keys.Key, *MirrorStream, error)
//
//	// Close ends the fetches that are still running.
//	Close()
type Mirror = mirror.Mirror

// A MirrorStream is a file that is still coming from a server. It is an io.ReadCloser, which
// fails short of the end unless the file proves to be the right one. Its fields are:
//
//	Size int64  // zero if it is not known
//	Name string // if the server gave one
//	PDZ  bool
type MirrorStream = mirror.Stream

// NewMirror returns a Mirror that keeps files in catalog. The caller closes it.
func NewMirror(catalog *store.Catalog, opts MirrorOptions) (*Mirror, error) {
	return mirror.New(catalog, opts)
}
