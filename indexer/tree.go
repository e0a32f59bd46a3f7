package indexer

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/symindex/symindex/indexer/internal/symstore"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// A Bucket holds a symstore.exe tree, as a store of package s3 can. It is an interface
// with these methods:
//
//	Names(ctx context.Context, folder string) iter.Seq2[string, error]
//	Open(ctx context.Context, name string) (*store.Object, error)
type Bucket = symstore.Place

// BucketUpstream returns the symstore.exe tree in a bucket as an upstream, which is only
// read. The timeout is for listing one of its folders; 30 seconds if zero.
func BucketUpstream(name string, bucket Bucket, timeout time.Duration) *upstream.Server {
	return upstream.NewLocal(name, symstore.NewLookup(name, bucket, cmp.Or(timeout, 30*time.Second)).Get)
}

// FolderUpstream is [BucketUpstream] for a folder.
func FolderUpstream(dir string, timeout time.Duration) (*upstream.Server, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if stat, err := os.Stat(dir); err != nil {
		return nil, err
	} else if !stat.IsDir() {
		return nil, fmt.Errorf("%s is not a folder", dir)
	}
	return BucketUpstream(dir, symstore.Folder(dir), timeout), nil
}

// HoldsSymstoreTree reports whether a store's first objects are those of a symstore.exe tree.
func HoldsSymstoreTree(ctx context.Context, s store.Store) (bool, error) {
	return symstore.IsTreeListing(s.List(ctx, ""))
}
