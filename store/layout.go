package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/parallel"
)

// formatVersion is the newest store format that this code understands.
const formatVersion = 1

// The names below .symindex/. docs/store-format.md describes each.
const (
	metaPrefix         = ".symindex/"
	formatName         = metaPrefix + "format"
	publicationsPrefix = metaPrefix + "publications/"
	pinsPrefix         = metaPrefix + "pins/"
	imagesPrefix       = metaPrefix + "images/"
	namesPrefix        = metaPrefix + "names/"
	sourcesPrefix      = metaPrefix + "sources/"
	entriesPrefix      = metaPrefix + "source-entries/"
	commitsPrefix      = metaPrefix + "commits/"
	usePrefix          = metaPrefix + "use/"
	replacedPrefix     = metaPrefix + "replaced/"
	removalsPrefix     = metaPrefix + "removals/"
	partsPrefix        = metaPrefix + "parts/"
	trashPrefix        = metaPrefix + "trash/"
)

func publicationName(id uuid.UUID) string { return publicationsPrefix + recordFile(id) }

// recordFile is the last segment of a record's name, also in the trash.
func recordFile(id uuid.UUID) string { return id.String() + ".json" }

func entriesName(id uuid.UUID) string { return entriesPrefix + id.String() }

// flatName stands for an object's name where a single short segment is needed.
func flatName(name string) string { return Digest(sha256.Sum256([]byte(name))).String() }

func replacedName(name string, digest Digest) string {
	return replacedPrefix + flatName(name) + "-" + digest.String()
}

// hasMarker reads the format marker, and refuses a format that is too new.
func hasMarker(ctx context.Context, r Reader) (bool, error) {
	content, err := readSmall(ctx, r, formatName)
	if errors.Is(err, ErrNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	var marker struct {
		Format int `json:"format"`
	}
	if json.Unmarshal(content, &marker) != nil || marker.Format < 1 {
		return false, fmt.Errorf(`%s is damaged: it should hold {"format":%d}`, formatName, formatVersion)
	}
	if marker.Format > formatVersion {
		return false, fmt.Errorf("the store has format %d, newer than the format %d that this symindex knows: upgrade symindex", marker.Format, formatVersion)
	}
	return true, nil
}

// readSmall reads an object that holds no more than a key.
func readSmall(ctx context.Context, r Reader, name string) ([]byte, error) {
	object, err := r.Open(ctx, name)
	if err != nil {
		return nil, err
	}
	content := object.Content()
	defer content.Close()
	return io.ReadAll(io.LimitReader(content, 4096))
}

func putBytes(ctx context.Context, s Store, name string, content []byte, when Condition) error {
	_, err := s.Put(ctx, name, bytes.NewReader(content), PutOptions{Size: int64(len(content)), SHA256: sha256.Sum256(content), When: when})
	return err
}

// listAll collects a listing by name, without the prefix.
func listAll(ctx context.Context, s Store, prefix string) (map[string]Info, error) {
	all := map[string]Info{}
	for info, err := range s.List(ctx, prefix) {
		if err != nil {
			return nil, err
		}
		all[info.Name[len(prefix):]] = info
	}
	return all, nil
}

// parallelism hides the latency of a store's requests and flushes.
const parallelism = 16

// remoteParallelism is for requests without a body, to a store that is a network away.
const remoteParallelism = 100

// inManyRequests is inParallel for work that mostly waits for replies.
func inManyRequests[T any](ctx context.Context, s Store, items iter.Seq[T], do func(context.Context, T) error) error {
	if _, remote := s.(Presigner); !remote {
		return inParallel(ctx, items, do)
	}
	return parallel.Try(ctx, remoteParallelism, items, do)
}

// inParallel calls do for each item, and stops at the first error.
func inParallel[T any](ctx context.Context, items iter.Seq[T], do func(context.Context, T) error) error {
	return parallel.Try(ctx, parallelism, items, do)
}
