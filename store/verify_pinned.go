package store

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"

	"github.com/google/uuid"
)

// checkPinnedOriginals reads the files of pinned publications that have been replaced.
// The trash keeps those for as long as the pin lasts, and may have the only copy.
func (v *verifier) checkPinnedOriginals(ctx context.Context) error {
	originals, err := v.replacedOriginals(ctx)
	if err != nil || len(originals) == 0 {
		return err
	}
	copies := map[string][]string{} // by flatName
	for _, original := range originals {
		copies[flatName(original.Key.Path())] = []string{}
	}
	for info, err := range v.store.List(ctx, trashPrefix) {
		if err != nil {
			return err
		}
		if flat := path.Base(info.Name); copies[flat] != nil {
			copies[flat] = append(copies[flat], info.Name)
		}
	}
	listed, err := v.listedVersions(ctx, copies)
	if err != nil {
		return err
	}
	return inParallel(ctx, slices.Values(originals), func(ctx context.Context, original statement) error {
		flat := flatName(original.Key.Path())
		return v.checkOriginal(ctx, original, copies[flat], listed[flat])
	})
}

// replacedOriginals returns the entries of pinned publications whose keys have other bytes now.
func (v *verifier) replacedOriginals(ctx context.Context) (originals []statement, err error) {
	if len(v.replaced) == 0 {
		return nil, nil
	}
	pins, err := listAll(ctx, v.store, pinsPrefix)
	if err != nil {
		return nil, err
	}
	for _, id := range v.publications {
		if _, pinned := pins[id.String()]; !pinned {
			continue
		}
		_, err := ReadPublication(ctx, v.store, id, func(_ Publication, entry Entry) bool {
			if now, ok := v.replaced[entry.Key.Path()]; ok && now != entry.SHA256 {
				originals = append(originals, statement{entry, id})
			}
			return true
		})
		if err != nil && !errors.Is(err, ErrNotFound) && !errors.Is(err, ErrDamagedRecord) {
			return nil, err
		}
	}
	return originals, nil
}

// listedVersions returns the digests that any publication, even a removed one, has for
// the files with these flat names. A copy with one of them is another version, not damage.
func (v *verifier) listedVersions(ctx context.Context, wanted map[string][]string) (map[string][]Digest, error) {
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
			if flat := flatName(entry.Key.Path()); wanted[flat] != nil && !slices.Contains(listed[flat], entry.SHA256) {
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
func (v *verifier) checkOriginal(ctx context.Context, original statement, copies []string, listed []Digest) error {
	var altered []string
	unreadable := map[string]error{}
	for _, name := range copies {
		info, err := Measure(ctx, v.store, name)
		v.mu.Lock()
		v.result.Bytes += info.Size
		v.mu.Unlock()
		switch {
		case errors.Is(err, ErrNotFound): // a prune has freed it
		case err != nil && !errors.Is(err, ErrDamaged):
			unreadable[name] = err
		case err == nil && info.SHA256 == original.SHA256:
			return nil
		case err != nil || !slices.Contains(listed, info.SHA256):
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
