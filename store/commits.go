package store

import (
	"bufio"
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

var errCommitFull = fmt.Errorf("its commit has %d publications with sources already", maxPerCommit)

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

func writeCommitList(out io.Writer, ids []uuid.UUID) error {
	for _, id := range ids {
		if _, err := fmt.Fprintln(out, id); err != nil {
			return err
		}
	}
	return nil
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
			return false, errCommitFull
		}
		return true, writeCommitList(out, append(ids, p.ID))
	})
	if err != nil || dryRun {
		return lacking, err
	}
	return lacking, c.store.Sync(ctx, name)
}

// yieldPlace moves a publication to the end of its commit's look-up, if it is there. Paths that
// a restricted client adds to an old record then come behind those that others have published since.
func (c *Catalog) yieldPlace(ctx context.Context, record *sortedRecord) error {
	if !c.isRestricted() || !record.hasPaths {
		return nil
	}
	stored, _, err := readRecord(ctx, c.store, record.ID, nil)
	if errors.Is(err, ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	return c.rewrite(ctx, commitName(stored.Commit), streamedListBytes, func(out io.Writer, list io.Reader) (bool, error) {
		ids, err := readCommitList(list)
		at := slices.Index(ids, record.ID)
		if err != nil || at < 0 || at == len(ids)-1 {
			return false, err
		}
		return true, writeCommitList(out, append(slices.Delete(ids, at, at+1), record.ID))
	})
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
