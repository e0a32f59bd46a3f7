package store

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// A record has the paths of its own source files. The look-up for a commit only lists the
// publications to ask, so a path answers for exactly as long as its record is there.

// maxPerCommit bounds the publications of one commit that have sources.
const maxPerCommit = 1000

func commitName(commit string) string { return commitsPrefix + flatName(keys.Fold(commit)) }

// joinPaths merges two values of [Entry.Source].
func joinPaths(a, b string) string {
	paths := strings.FieldsFunc(a+"\n"+b, func(r rune) bool { return r == '\n' })
	slices.Sort(paths)
	return strings.Join(slices.Compact(paths), "\n")
}

// readCommitList passes over lines that are damaged.
func readCommitList(list io.Reader) (ids []uuid.UUID, err error) {
	const lineSize = len("00000000-0000-0000-0000-000000000000\n")
	lines := bufio.NewScanner(io.LimitReader(list, int64(maxPerCommit*lineSize)))
	for lines.Scan() {
		if id, err := uuid.Parse(lines.Text()); err == nil {
			ids = append(ids, id)
		}
	}
	return ids, lines.Err()
}

func publicationsOf(ctx context.Context, r Reader, commit string) ([]uuid.UUID, error) {
	object, err := r.Open(ctx, commitName(commit))
	if err != nil {
		return nil, err
	}
	list := object.Content()
	defer list.Close()
	return readCommitList(list)
}

// FindCommitSource returns the key of the source file that a publication of a commit has
// at a path below its source root. Both match in any letter case, and the path with either
// slash. If publications differ, a pinned one answers, and else the one that came first.
func FindCommitSource(ctx context.Context, r Reader, commit, path string) (keys.Key, error) {
	ids, err := publicationsOf(ctx, r, commit)
	if err == nil && len(ids) > 1 {
		ids, err = pinnedFirst(ctx, r, ids)
	}
	if err != nil {
		return keys.Key{}, err
	}
	path = cleanSourcePath(path)[1:]
	var failure error
	for _, id := range ids {
		key, err := findInRecord(ctx, r, id, path)
		if errors.Is(err, ErrDamagedRecord) {
			failure = err // another may have the file
		} else if !errors.Is(err, ErrNotFound) {
			return key, err
		}
	}
	return keys.Key{}, cmp.Or(failure, ErrNotFound)
}

func pinnedFirst(ctx context.Context, r Reader, ids []uuid.UUID) ([]uuid.UUID, error) {
	var pinned, others []uuid.UUID
	for _, id := range ids {
		switch _, err := r.Stat(ctx, pinsPrefix+id.String()); {
		case err == nil:
			pinned = append(pinned, id)
		case errors.Is(err, ErrNotFound):
			others = append(others, id)
		default:
			return nil, err
		}
	}
	return append(pinned, others...), nil
}

// findInRecord prefers the very spelling, since Util.h and util.h may both exist.
func findInRecord(ctx context.Context, r Reader, id uuid.UUID, path string) (found keys.Key, err error) {
	folded, exact := keys.Fold(path), false
	_, err = ReadPublication(ctx, r, id, func(_ Publication, entry Entry) bool {
		for candidate := range strings.Lines(entry.Source) {
			candidate = strings.TrimSuffix(candidate, "\n")
			exact = exact || candidate == path
			if candidate == path || found.IsZero() && keys.Fold(candidate) == folded {
				found = entry.Key
			}
		}
		return !exact
	})
	if err == nil && found.IsZero() {
		err = ErrNotFound
	}
	return found, err
}

// linkCommit adds a publication to the look-up for its commit. It reports whether that
// was needed; in a dry run it writes nothing.
func (c *Catalog) linkCommit(ctx context.Context, p Publication, dryRun bool) (lacking bool, err error) {
	name := commitName(p.Commit)
	err = c.rewrite(ctx, name, streamedListBytes, func(out io.Writer, stored io.Reader) (bool, error) {
		ids, err := readCommitList(stored)
		lacking = !slices.Contains(ids, p.ID)
		if err != nil || !lacking || dryRun {
			return false, err
		}
		if len(ids)%100 == 0 { // now and then the removed ones are dropped
			ids = slices.DeleteFunc(ids, func(id uuid.UUID) bool {
				_, err := c.store.Stat(ctx, publicationName(id))
				return errors.Is(err, ErrNotFound)
			})
		}
		if len(ids) >= maxPerCommit {
			return false, fmt.Errorf("%w: the commit %.100q has %d publications with sources already", ErrInvalid, p.Commit, maxPerCommit)
		}
		for _, id := range append(ids, p.ID) {
			if _, err := fmt.Fprintln(out, id); err != nil {
				return false, err
			}
		}
		return true, nil
	})
	if err != nil || dryRun {
		return lacking, err
	}
	return lacking, c.store.Sync(ctx, name)
}

// leftCommits returns the look-ups of the commits whose last publication a removal has
// taken. A publisher of such a commit waits for the removal, and links it afterwards.
func (r *removal) leftCommits() (names []string) {
	for _, name := range r.plan.Commits {
		if strings.HasPrefix(name, commitsPrefix) && !r.refs.commits[name] {
			names = append(names, name)
		}
	}
	return names
}
