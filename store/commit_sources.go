package store

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/keys"
)

// maxCommitSlashes is how many segments of a path may belong to a commit such as release/1.0.
const maxCommitSlashes = 3

// FindCommitSource returns the key of the source file that a publication of a commit has
// at a path below its source root. Both match in any letter case, and the path with either
// slash. A URL does not show where a commit's name ends, so the path may start with the rest of it.
func FindCommitSource(ctx context.Context, r Reader, commit, path string) (keys.Key, error) {
	path = cleanSourcePath(path)[1:]
	for range 1 + maxCommitSlashes {
		ids, err := publicationsOf(ctx, r, commit)
		if err == nil {
			var found []sourceMatch
			if found, err = matchSources(ctx, r, ids, []string{path}); found != nil && !found[0].key.IsZero() {
				return found[0].key, nil
			}
		}
		if err != nil && !errors.Is(err, ErrNotFound) {
			return keys.Key{}, err
		}
		segment, rest, found := strings.Cut(path, "/")
		if !found {
			break
		}
		commit, path = commit+"/"+segment, rest
	}
	return keys.Key{}, ErrNotFound
}

// ShadowedSources returns those of a recorded publication's source files whose paths
// answer with other bytes, or not at all.
func ShadowedSources(ctx context.Context, r Reader, commit string, sources []Source) (shadowed []Source, err error) {
	ids, err := publicationsOf(ctx, r, commit)
	if errors.Is(err, ErrNotFound) || strings.Count(commit, "/") > maxCommitSlashes {
		return sources, nil
	} else if err != nil || len(ids) == 1 {
		return nil, err
	}
	paths := make([]string, len(sources))
	for i, source := range sources {
		paths[i] = source.Path
	}
	found, err := matchSources(ctx, r, ids, paths)
	for i, match := range found {
		if match.key.ID() != sources[i].Key.ID() {
			shadowed = append(shadowed, sources[i])
		}
	}
	return shadowed, err
}

// A sourceMatch is a file that could answer for a path.
type sourceMatch struct {
	key           keys.Key
	publisher     string
	exact, pinned bool
}

// outranks reports whether a match takes the place of one from an earlier record. The very
// spelling counts first, since Util.h and util.h may both exist, and then a pin. Neither
// lets one named client displace another.
func (m sourceMatch) outranks(earlier sourceMatch) bool {
	switch {
	case earlier.key.IsZero():
		return true
	case m.publisher != earlier.publisher && m.publisher != "" && !rights.IsFingerprint(m.publisher):
		return false
	case m.exact != earlier.exact:
		return m.exact
	}
	return m.pinned && !earlier.pinned
}

// matchSources returns the best match for each path. If it passes over a damaged record, it
// returns that error beside the matches.
func matchSources(ctx context.Context, r Reader, ids []uuid.UUID, paths []string) (best []sourceMatch, damage error) {
	best = make([]sourceMatch, len(paths))
	wanted := map[string][]int{}
	for i, path := range paths {
		wanted[keys.Fold(path)] = append(wanted[keys.Fold(path)], i)
	}
	inexact := len(paths)
	for _, id := range ids {
		pinned := false
		if len(ids) > 1 {
			_, err := r.Stat(ctx, pinsPrefix+id.String())
			if pinned = err == nil; !pinned && !errors.Is(err, ErrNotFound) {
				return nil, err
			}
		}
		if inexact == 0 && !pinned {
			continue
		}
		_, err := ReadPublication(ctx, r, id, func(p Publication, entry Entry) bool {
			for path := range strings.SplitSeq(entry.Source, "\n") {
				for _, i := range wanted[keys.Fold(path)] {
					if match := (sourceMatch{entry.Key, p.Publisher, path == paths[i], pinned}); path != "" && match.outranks(best[i]) {
						if match.exact && !best[i].exact {
							inexact--
						}
						best[i] = match
					}
				}
			}
			return inexact > 0 || pinned
		})
		if errors.Is(err, ErrDamagedRecord) {
			damage = cmp.Or(damage, err) // another may have the file
		} else if err != nil && !errors.Is(err, ErrNotFound) {
			return nil, err
		}
	}
	return best, damage
}
