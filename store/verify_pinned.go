package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/google/uuid"
)

// checkPinnedOriginals reads the files of pinned publications that have been replaced.
// The trash keeps those for as long as the pin lasts, and may have the only copy.
func (v *verifier) checkPinnedOriginals(ctx context.Context) error {
	originals, err := v.replacedOriginals(ctx)
	if err != nil || len(originals) == 0 {
		return err
	}
	wanted := map[string]bool{}
	for _, original := range originals {
		wanted[flatName(original.Key.Path())] = true
	}
	copies, err := v.listTrash(ctx, func(name string) bool { return wanted[name] })
	if err != nil {
		return err
	}
	// This reads every record, so it waits until an original proves to be lacking.
	versions := sync.OnceValues(func() (map[string][]Digest, error) { return v.listedVersions(ctx, wanted) })
	return inParallel(ctx, slices.Values(originals), func(ctx context.Context, original statement) error {
		return v.checkOriginal(ctx, original, copies[flatName(original.Key.Path())], versions)
	})
}

// replacedOriginals returns the entries of pinned publications whose keys have other bytes now.
func (v *verifier) replacedOriginals(ctx context.Context) (originals []statement, err error) {
	if len(v.replaced) == 0 {
		return nil, nil
	}
	// readRecords has reported any damaged record.
	_, err = v.eachPinnedEntry(ctx, func(s statement) {
		if now, ok := v.replaced[s.Key.Path()]; ok && now != s.SHA256 && slices.Contains(v.publications, s.by) {
			originals = append(originals, s)
		}
	})
	return originals, err
}

// listedVersions returns the digests that any publication, even a removed one, has for
// the files with these flat names. A copy with one of them is another version, not damage.
func (v *verifier) listedVersions(ctx context.Context, wanted map[string]bool) (map[string][]Digest, error) {
	live, err := v.recordVersions(ctx)
	if err != nil {
		return nil, err
	}
	binned, err := v.binnedRecords(ctx)
	if err != nil {
		return nil, err
	}
	records := map[string]uuid.UUID{}
	for id := range live {
		records[publicationName(id)] = id
	}
	for _, record := range binned {
		records[record.name] = record.id
	}
	listed := map[string][]Digest{}
	for name, id := range records {
		_, _, err := readRecordAt(ctx, v.store, name, id, func(_ Publication, entry Entry) bool {
			if flat := flatName(entry.Key.Path()); wanted[flat] && !slices.Contains(listed[flat], entry.SHA256) {
				listed[flat] = append(listed[flat], entry.SHA256)
			}
			return true
		})
		if err != nil && !errors.Is(err, ErrNotFound) && !errors.Is(err, ErrDamagedRecord) {
			return nil, err
		}
	}
	return listed, nil
}

// checkOriginal looks for an original among the trash's copies of its file. Having none
// is only a warning, since it may have expired before the pin was set.
func (v *verifier) checkOriginal(ctx context.Context, original statement, copies []string, versions func() (map[string][]Digest, error)) error {
	var altered []string
	others := map[string]Digest{}
	unreadable := map[string]error{}
	for _, name := range copies {
		info, err := Measure(ctx, v.store, name)
		v.mu.Lock()
		v.result.Bytes += info.Size
		v.mu.Unlock()
		switch {
		case errors.Is(err, ErrNotFound): // a prune has freed it
		case errors.Is(err, ErrDamaged):
			altered = append(altered, name)
		case err != nil:
			unreadable[name] = err
		case info.SHA256 == original.SHA256:
			return nil
		default:
			others[name] = info.SHA256
		}
	}
	for name, digest := range others {
		listed, err := versions()
		if err != nil {
			return err
		}
		if !slices.Contains(listed[flatName(original.Key.Path())], digest) {
			altered = append(altered, name)
		}
	}
	lack := fmt.Sprintf("%s has been replaced, and the trash has no intact copy for pinned publication %s", original.Key, original.by)
	for name, err := range unreadable {
		if err := v.passOver(ctx, name, fmt.Errorf("%s: %w", lack, err)); err != nil {
			return err
		}
	}
	for _, name := range altered {
		v.report(Problem{Kind: ProblemAltered, Name: name, Detail: lack + "; copy this object from a backup, or add the original file again with --on-conflict overwrite"})
	}
	if len(altered)+len(unreadable) == 0 {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.result.Warnings = append(v.result.Warnings, lack)
	}
	return nil
}
