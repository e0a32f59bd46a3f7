package publish

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/indexer/internal/symstore"
	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

const (
	// maxRestores bounds how often files lost to removals are stored again.
	maxRestores = 5

	// interruptGrace is how long an interrupted run may take to record the
	// files that it has stored, which retention would otherwise never see.
	interruptGrace = 10 * time.Second
)

// NewPublication returns a publication with a new id, dated now.
func NewPublication(opts Options) (store.Publication, error) {
	id, err := uuid.NewV7()
	if err != nil {
		return store.Publication{}, err
	}
	p := store.Publication{
		ID: id, Time: time.Unix(id.Time().UnixTime()).UTC(), Pinned: opts.Pin,
		Product: opts.Product, Version: opts.Version, Commit: opts.Commit, Comment: opts.Comment,
	}
	return p, store.Record{Publication: p}.Validate()
}

// publicationOf turns a transaction into a publication whose id depends on the
// transaction alone, so that a second run finds it again.
func publicationOf(t symstore.Transaction) store.Publication {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %d %q %q %q", t.ID, t.Time.Unix(), t.Product, t.Version, t.Comment))
	id := uuid.UUID(sum[:16])
	// The number keeps transactions of the same second in order.
	number, _ := strconv.ParseUint(t.ID, 10, 64)
	binary.BigEndian.PutUint64(id[:], uint64(max(0, t.Time.UnixMilli()))<<16|0x7000|number>>6&0xfff)
	id[8] = 0x80 | byte(number&0x3f)
	return store.Publication{ID: id, Time: t.Time, Product: t.Product, Version: t.Version, Comment: t.Comment}
}

// A draft is a publication that is not yet recorded.
type draft struct {
	store.Publication
	paths map[string]bool // of the keys that it should name

	sourcePaths map[string][]string // of source files below their root, by key path
}

// draftsOf gives each symstore.exe transaction its keys, and the run's own
// publication, which comes last, the rest.
func draftsOf(build *scan.Build, own store.Publication) []draft {
	var all []draft
	naming := map[string][]int{}
	for i, t := range build.Transactions {
		all = append(all, draft{Publication: publicationOf(t), paths: map[string]bool{}})
		all[i].Pinned = own.Pinned
		for _, key := range t.Keys {
			naming[key.Path()] = append(naming[key.Path()], i)
		}
	}
	all = append(all, draft{own, map[string]bool{}, sourcePathsOf(build, own)})
	for _, f := range build.Files {
		owners := naming[f.Filed.Path()]
		if len(owners) == 0 {
			owners = []int{len(all) - 1}
		}
		for _, i := range owners {
			for _, key := range f.Keys {
				all[i].paths[key.Path()] = true
			}
		}
	}
	return all
}

// record writes the drafts that have any stored key, and returns them. Files that
// a removal has taken meanwhile go through the sender again.
func record(ctx context.Context, drafts []draft, stored *results, sender *sender) ([]store.Publication, error) {
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), interruptGrace)
		defer cancel()
	}
	var recorded []store.Publication
	for _, d := range drafts {
		var record store.Record
		err := UntilNoneLost(ctx, func() ([]keys.Key, error) {
			record = d.record(stored)
			if len(record.Files) == 0 {
				return nil, nil
			}
			lost, err := sender.target.Publish(ctx, record)
			if err == nil {
				sender.store(ctx, claimsTo(lost, stored), stored)
			}
			return lost, err
		})
		if errors.Is(err, store.ErrNoConditions) {
			return recorded, err
		} else if err != nil {
			return recorded, fmt.Errorf("the publication was not completed, so run the command again: %w", err)
		}
		if len(record.Files) > 0 {
			recorded = append(recorded, record.Summary())
		}
	}
	return recorded, nil
}

// UntilNoneLost repeats an attempt at storing and recording while removals take
// files from under it.
func UntilNoneLost(ctx context.Context, attempt func() (lost []keys.Key, err error)) error {
	for number := 1; number <= maxRestores; number++ {
		if lost, err := attempt(); err != nil || len(lost) == 0 {
			return err
		}
		if err := rewrite.Pause(ctx, number); err != nil {
			return err
		}
	}
	return errors.New("files keep disappearing from the store")
}

func claimsTo(lost []keys.Key, stored *results) (claims []claim) {
	for _, key := range lost {
		if o, ok := stored.accepted(key.Path()); ok {
			claims = append(claims, o.claim)
		}
	}
	return claims
}

// maxRecordedPath is more than any file system allows, but an archive may claim anything.
const maxRecordedPath = 4 << 10

func recordedPath(path string) string {
	return strings.ToValidUTF8(path[max(0, len(path)-maxRecordedPath):], "\uFFFD")
}

// shortBuildID returns the build id of a file whose key has padded it, and else "".
func shortBuildID(c claim) string {
	padded := c.key.BuildID()
	if kind := c.key.Kind(); kind != keys.KindELF && kind != keys.KindELFSymbols || !bytes.HasSuffix(padded, []byte{0}) {
		return ""
	}
	id, err := content.Inspect(c.file.Content, identify.BuildID)
	if err != nil || len(id) >= len(padded) || !bytes.Equal(bytes.TrimRight(id, "\x00"), bytes.TrimRight(padded, "\x00")) {
		return ""
	}
	return hex.EncodeToString(id)
}

// record names what the store accepted of the draft's keys.
func (d draft) record(stored *results) store.Record {
	record := store.Record{Publication: d.Publication}
	notNamed := func(source store.Source) bool {
		_, ok := stored.accepted(source.Key.Path())
		return !ok || !d.paths[source.Key.Path()]
	}
	for _, path := range slices.Sorted(maps.Keys(d.paths)) {
		o, ok := stored.accepted(path)
		if !ok {
			continue
		}
		o.File, o.Archive, o.BuildID = recordedPath(o.file.Below), recordedPath(o.file.Archive), shortBuildID(o.claim)
		o.Source = sourceField(d.sourcePaths[path])
		record.Files = append(record.Files, o.Entry)
		// Sources that were found for other symbols may not fit the stored ones.
		if holder, ok := stored.holder(o); ok {
			if files := slices.DeleteFunc(slices.Clone(holder.sources()), notNamed); len(files) > 0 {
				record.Sources = append(record.Sources, store.SourceList{Symbols: o.key, Files: files})
			}
		}
	}
	return record
}
