package content

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// maxDownload bounds a file from another server, which may never stop sending.
const maxDownload = 64 << 30

// An Origin is somewhere files come from: an [upstream.Server], or a store.
// Both methods return [store.ErrNotFound] for a file that it lacks.
type Origin interface {
	Get(ctx context.Context, request upstream.Request) (*upstream.Response, error)
	Has(ctx context.Context, request upstream.Request) error
}

// StoreOrigin returns a store as an [Origin].
func StoreOrigin(r store.Reader) Origin { return storeOrigin{r} }

type storeOrigin struct{ store.Reader }

func (o storeOrigin) name(ctx context.Context, request upstream.Request) (_ string, err error) {
	key := request.Key
	if request.Commit != "" {
		key, err = store.FindCommitSource(ctx, o, request.Commit, request.Source)
	} else if request.Source != "" {
		key, err = store.FindSource(ctx, o, key, request.Source)
	} else if request.AnyName {
		key, err = store.FindImage(ctx, o, key)
	}
	return key.Path(), err
}

func (o storeOrigin) Get(ctx context.Context, request upstream.Request) (*upstream.Response, error) {
	name, err := o.name(ctx, request)
	if err != nil {
		return nil, err
	}
	object, err := o.Open(ctx, name)
	if err != nil {
		return nil, err
	}
	return &upstream.Response{Body: object.Content(), Size: object.Size, SHA256: object.SHA256}, nil
}

func (o storeOrigin) Has(ctx context.Context, request upstream.Request) error {
	name, err := o.name(ctx, request)
	if err != nil {
		return err
	}
	info, err := o.Stat(ctx, name)
	if info.Archived {
		return fmt.Errorf("%s: %w", name, store.ErrArchived)
	}
	return err
}

// Download brings a file from an origin, and unpacks it if it came as a cabinet.
// A cabinet that does not hold it is an [identify.ErrWrongKey].
func Download(ctx context.Context, origin Origin, request upstream.Request) (*Temp, error) {
	response, err := origin.Get(ctx, request)
	if err != nil {
		return nil, err
	}
	return receive(ctx, response, request.Key)
}

// receive takes over a response that holds a whole file.
func receive(ctx context.Context, response *upstream.Response, key keys.Key) (*Temp, error) {
	if _, isLocal := response.Body.(*os.File); response.Size > maxDownload && !isLocal {
		_ = response.Body.Close()
		return nil, fmt.Errorf("download %s: %w", key, tooLarge(maxDownload))
	}
	file, err := localFile(response.Body, maxDownload)
	if err != nil {
		return nil, fmt.Errorf("download %s: %w", key, err)
	}
	file.Name = response.Name
	if !response.SHA256.IsZero() {
		if err = file.Hash(ctx); err == nil && file.Digest() != response.SHA256 {
			err = errors.New("the stored file is damaged: it has not the SHA-256 that was stored with it")
		}
		if err != nil {
			return nil, errors.Join(fmt.Errorf("download %s: %w", key, err), file.Close())
		}
	}
	if !response.Cabinet {
		return file, nil
	}
	defer file.Close()
	return unpackDownload(ctx, file, key)
}

func unpackDownload(ctx context.Context, cabinet *Temp, key keys.Key) (*Temp, error) {
	dir, err := spool.NewDir()
	if err != nil {
		return nil, err
	}
	unpacked := &Temp{Closer: dir, Name: cabinet.Name}
	err = panics.Catch(func() (err error) {
		unpacked.File, err = UnpackCabinet(ctx, cabinet.File, key.File(), dir.Path())
		return err
	})
	if err == nil {
		return unpacked, nil
	}
	_ = dir.Close()
	if IsLocalFault(err) {
		return nil, fmt.Errorf("unpack %s: %w", key, err)
	}
	return nil, fmt.Errorf("%w: %s: the compressed file: %w", identify.ErrWrongKey, key, err)
}
