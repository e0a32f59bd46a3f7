package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// checkFiles reads each file that a publication names.
func (v *verifier) checkFiles(ctx context.Context) error {
	var broken []brokenFile
	err := inParallel(ctx, maps.Values(v.recorded), func(ctx context.Context, r recorded) error {
		info, file, err := v.checkFile(ctx, r)
		v.mu.Lock()
		defer v.mu.Unlock()
		v.result.Bytes += info.Size
		if file != nil {
			broken = append(broken, *file)
		} else if err == nil && info.Name != "" {
			v.intact[info.SHA256] = info
			v.images.add(r[0].Entry)
			if len(r) > 1 || r[0].SHA256 != info.SHA256 {
				v.replaced[r[0].Key.Path()] = info.SHA256
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return inParallel(ctx, slices.Values(broken), v.mendFile)
}

// checkFile holds a file to every publication that names it. A later add records
// whatever bytes it finds, so its word cannot excuse a difference from an earlier one.
func (v *verifier) checkFile(ctx context.Context, r recorded) (Info, *brokenFile, error) {
	name := r[0].Key.Path()
	info, readErr := Measure(ctx, v.store, name)
	if readErr != nil && !errors.Is(readErr, ErrNotFound) && !errors.Is(readErr, ErrDamaged) {
		return Info{}, nil, v.passOver(ctx, name, readErr)
	}
	slices.SortFunc(r, func(a, b statement) int { return slices.Compare(b.by[:], a.by[:]) })
	for _, s := range r {
		problem := Problem{Kind: ProblemAltered, Name: name}
		switch {
		case errors.Is(readErr, ErrNotFound):
			problem.Kind, problem.Detail = ProblemMissing, fmt.Sprintf("named by publication %s", s.by)
		case readErr != nil:
			problem.Detail = readErr.Error()
		case s.SHA256 == info.SHA256:
			continue
		default:
			if _, err := v.store.Stat(ctx, replacedName(name, info.SHA256)); !errors.Is(err, ErrNotFound) {
				return info, nil, err
			}
			problem.Detail = fmt.Sprintf("%d bytes with SHA-256 %s; publication %s has %d bytes with %s", info.Size, info.SHA256, s.by, s.Size, s.SHA256)
			if i := slices.IndexFunc(r, func(other statement) bool { return other.SHA256 == info.SHA256 }); i >= 0 {
				problem.Detail += fmt.Sprintf("; publication %s has the stored bytes, so this may be a conflict that the store let through", r[i].by)
			}
		}
		// A removal may have taken the publication since we read the records.
		if _, err := v.store.Stat(ctx, publicationName(s.by)); !errors.Is(err, ErrNotFound) {
			return info, &brokenFile{problem, s.Entry}, nil
		}
	}
	return info, nil, nil
}

// maxUnreadable tells files that cannot be read from a store that has stopped working.
const maxUnreadable = 1000

// passOver reports a file that cannot be read, or returns the error if the run must end.
func (v *verifier) passOver(ctx context.Context, name string, err error) error {
	v.report(Problem{Kind: ProblemUnreadable, Name: name, Detail: err.Error()})
	v.mu.Lock()
	defer v.mu.Unlock()
	if !errors.Is(err, ErrArchived) {
		v.unreadable++
	}
	if ctx.Err() != nil || v.unreadable > maxUnreadable {
		return err
	}
	return nil
}

// checkQuickly reads a file only if its size differs, which a replacement may excuse.
func (v *verifier) checkQuickly(ctx context.Context, s statement) error {
	v.mu.Lock()
	v.result.Keys++
	v.mu.Unlock()
	if info, err := v.store.Stat(ctx, s.Key.Path()); err == nil && info.Size == s.Size && !info.Archived {
		return nil
	}
	_, broken, err := v.checkFile(ctx, recorded{s})
	if broken != nil {
		v.report(broken.Problem)
	}
	return err
}
