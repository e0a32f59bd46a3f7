package store

import (
	"context"
	"errors"
	"io"
	"iter"
	"time"

	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/internal/sharing"
)

var (
	// ErrNotFound means that the store is working and has no such object. No
	// other failure may be reported with it: debuggers remember a miss.
	ErrNotFound = errors.New("not in the store")

	// ErrChanged means that a conditional write found something other than
	// what it expected, and wrote nothing.
	ErrChanged = rewrite.ErrChanged

	// ErrNoConditions means that a service refuses conditional writes, so that
	// nothing can be published there.
	ErrNoConditions = errors.New("the service does not support conditional writes (If-None-Match and If-Match), which symindex needs to publish safely")

	// ErrInUse means that Windows keeps symindex from a file, for now.
	ErrInUse = sharing.ErrInUse

	// ErrArchived means that an object is in cold storage, where it can be neither
	// read nor copied.
	ErrArchived = errors.New("it is archived, and cannot be read until it is restored in the bucket")
)

// A Reader reads objects. A name is a key's Path or starts with ".symindex/".
// All methods are safe for concurrent use.
type Reader interface {
	// Open starts to read an object, with one request to the store. The caller
	// closes its Body. The context covers the reading of the body too.
	Open(ctx context.Context, name string) (*Object, error)

	// Stat describes an object without reading it.
	Stat(ctx context.Context, name string) (Info, error)
}

// A Store reads and writes objects. An object appears whole or not at all, and
// every change is visible at once to every process that shares the store.
type Store interface {
	Reader

	// Put stores what content yields. It reads content to its end before the
	// object appears, and stores nothing if that fails or yields any length but
	// opts.Size. The Info is that of the new object; its ModTime may be zero.
	Put(ctx context.Context, name string, content io.Reader, opts PutOptions) (Info, error)

	// Copy gives the object that from describes a second name, without sending
	// its bytes again. It returns ErrNotFound if that version is gone, and
	// ErrChanged if the condition on the new name fails.
	Copy(ctx context.Context, from Info, to string, when Condition) (Info, error)

	// Delete removes an object. It is no error if there is none.
	Delete(ctx context.Context, name string) error

	// List yields, in no particular order, the objects below prefix, which is
	// empty or ends in a slash. Name, StoredSize, Version and ModTime are set.
	// An error is the last thing yielded.
	List(ctx context.Context, prefix string) iter.Seq2[Info, error]

	// Sync makes the presence or absence of the named objects survive a power
	// cut, whichever process wrote or deleted them.
	Sync(ctx context.Context, names ...string) error

	// Leftovers names what interrupted writers left behind (temporary files,
	// multipart uploads), and removes it if asked. It never touches the work of
	// a writer that may still be running.
	Leftovers(ctx context.Context, remove bool) ([]string, error)
}

// A Presigner is a store that clients can download from directly.
type Presigner interface {
	// Presign returns a URL that answers GET with the object for a while.
	Presign(ctx context.Context, name string, lifetime time.Duration) (string, error)
}

// Info describes an object.
type Info struct {
	Name       string
	Size       int64  // of the original bytes
	StoredSize int64  // differs from Size when Gzip is set
	Gzip       bool   // the stored bytes are the gzip of the original ones
	SHA256     Digest // of the original bytes; zero where the store does not keep it
	Version    string // differs when the content does; printable ASCII without quotes
	ModTime    time.Time
	Links      int  // how many names share these stored bytes; zero where none can
	Archived   bool // only from Stat: opening it would fail with ErrArchived
}

// PutOptions says what is written and when.
type PutOptions struct {
	Size     int64
	SHA256   Digest // of the content; may be zero unless Compress is set
	Compress bool   // keep the content as gzip
	When     Condition
}

// A Condition guards a write. The zero Condition always holds.
type Condition struct {
	Absent  bool   // no object has the name, plain or compressed
	Version string // the object has this Version
}
