package mirror

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"strings"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/publish"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// hasBuild keeps a source path from a server that lacks the build. It also
// makes sure that the symbols are stored, since the source list lives with them.
func (m *Mirror) hasBuild(ctx context.Context, server *upstream.Server, request upstream.Request) error {
	request.Source = ""
	if _, err := m.catalog.Store().Stat(ctx, request.Key.Path()); errors.Is(err, store.ErrNotFound) {
		_, err = m.take(ctx, server, request, func(*content.Arrival) {})
		return err
	} else if err != nil {
		return err
	}
	response, err := server.Get(ctx, request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	head, err := io.ReadAll(io.LimitReader(response.Body, identify.HeadSize))
	if err == nil && !identify.Sniff(head) {
		err = fmt.Errorf("%w: %s: the answer is no symbol file", identify.ErrWrongKey, request.Key)
	}
	return err
}

// take downloads a file, checks it, and keeps it. It returns the key that it is under.
func (m *Mirror) take(ctx context.Context, server *upstream.Server, request upstream.Request, show func(*content.Arrival)) (keys.Key, error) {
	file, err := content.DownloadInView(ctx, server, request, show)
	if err != nil {
		return keys.Key{}, err
	}
	defer file.Close()
	accept := acceptedKey
	if request.Source != "" {
		accept = acceptedSourceKey
	}
	key, err := accept(ctx, file, request)
	if err != nil {
		return keys.Key{}, err
	}
	if arrival, ok := file.Closer.(*content.Arrival); ok {
		arrival.Approve() // its readers need not wait for the store
	}
	return key, m.keep(ctx, server, file, key, request)
}

// acceptedKey checks a download and returns the key to keep it under.
func acceptedKey(ctx context.Context, file *content.Temp, request upstream.Request) (keys.Key, error) {
	key := request.Key
	if named, err := keys.Parse(file.Name + "/" + key.ID() + "/" + file.Name); err == nil && request.AnyName {
		key = named
	}
	if _, pdz := key.PDBForms(); request.AcceptPDZ && !pdz.IsZero() && file.CheckKey(ctx, pdz) == nil {
		return pdz, nil
	}
	if key.Kind() != keys.KindOther {
		return key, file.CheckKey(ctx, key)
	}
	return key, file.ProveKey(ctx, key) // CheckKey would accept any bytes
}

// acceptedSourceKey takes a source file on trust, unless it is a web page.
func acceptedSourceKey(ctx context.Context, file *content.Temp, request upstream.Request) (keys.Key, error) {
	name := keys.Fold(identify.BaseName(request.Source))
	if page, _ := content.Inspect(file.File, isWebPage); page && !strings.Contains(path.Ext(name), "htm") {
		return keys.Key{}, fmt.Errorf("%w: the answer for a source file is a web page", identify.ErrWrongKey)
	}
	sum, err := file.SHA1(ctx)
	if err != nil {
		return keys.Key{}, err
	}
	key, err := keys.SHA1(name, sum)
	if err != nil {
		return keys.Key{}, fmt.Errorf("%w: %w", identify.ErrWrongKey, err)
	}
	return key, nil
}

func isWebPage(r io.ReaderAt, size int64) (bool, error) {
	head, err := io.ReadAll(io.NewSectionReader(r, 0, min(size, 512)))
	return strings.HasPrefix(http.DetectContentType(head), "text/html"), err
}

// maxName is the longest name of a file that is believed of a server.
const maxName = 255

func (m *Mirror) keep(ctx context.Context, server *upstream.Server, file *content.Temp, key keys.Key, request upstream.Request) error {
	if err := file.Hash(ctx); err != nil {
		return err
	}
	publication, err := publish.NewPublication(publish.Options{Product: Product, Comment: key.File() + " from " + server.String()})
	if err != nil {
		return err
	}
	return publish.UntilNoneLost(ctx, func() ([]keys.Key, error) {
		placed, err := publish.StoreTarget(m.catalog).Place(ctx, publish.NewUpload(file.File, key), publish.Policy{OnConflict: publish.Keep})
		if err != nil {
			return nil, fmt.Errorf("keep %s: %w", key, err)
		}
		if len(file.Name) <= maxName {
			placed[0].File = file.Name
		}
		record := store.Record{Publication: publication, Files: []store.Entry{placed[0].Entry}}
		if request.Source != "" {
			if info, err := m.catalog.Describe(ctx, request.Key); err == nil {
				record.Files = append(record.Files, store.Entry{Key: request.Key, Size: info.Size, SHA256: info.SHA256})
				record.Sources = []store.SourceList{{Symbols: request.Key, Files: []store.Source{{Path: request.Source, Key: key}}}}
			}
		}
		return m.catalog.Publish(ctx, record)
	})
}
