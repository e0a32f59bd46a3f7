package store

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store/internal/extsort"
)

// writeSourceLists adds a record's sources to the stored lists, several at a time.
func (c *Catalog) writeSourceLists(ctx context.Context, record *sortedRecord) error {
	// Each goroutine has two buffers, and all of them share the memory of one list.
	memory := record.memory / (2 * parallelism)
	group, groupCtx := parallel.NewGroup(ctx, parallelism)
	err := splitSourceLists(record.sourceEntries(), memory, func(symbols Entry, offered *spool.Buffer) error {
		group.Go(func() error {
			defer offered.Close()
			return c.addSources(groupCtx, symbols, offered)
		})
		return groupCtx.Err()
	})
	if failure := group.Wait(); failure != nil {
		return failure
	} else if err != nil {
		return err
	}
	return record.sources.EachBatch(func(sources []listedSource) error {
		var names []string
		for i, source := range sources {
			if i == 0 || source.Symbols != sources[i-1].Symbols {
				names = append(names, sourcesPrefix+source.Symbols.ID())
			}
		}
		return c.store.Sync(ctx, names...)
	})
}

// splitSourceLists hands take the lines of each list, with the entry of its
// symbols. Take closes the lines.
func splitSourceLists(entries iter.Seq2[sourceLine, error], memory int, take func(symbols Entry, lines *spool.Buffer) error) error {
	var symbols Entry
	var lines *spool.Buffer
	handOver := func() error {
		finished := lines
		if finished == nil {
			return nil
		}
		lines = nil
		return take(symbols, finished)
	}
	defer func() {
		if lines != nil {
			_ = lines.Close()
		}
	}()
	for line, err := range entries {
		if err == nil && (line.Of.Path() != symbols.Key.Path() || line.Symbols != symbols.SHA256) {
			err = handOver()
		}
		if err != nil {
			return err
		}
		if lines == nil {
			lines, symbols = &spool.Buffer{Memory: memory}, Entry{Key: line.Of, SHA256: line.Symbols}
		}
		line.Of = keys.Key{}
		if err := json.NewEncoder(lines).Encode(line); err != nil {
			return err
		}
	}
	return handOver()
}

// rewriteSources replaces the source list of some symbols with what edit writes,
// unless edit reports no change.
func (c *Catalog) rewriteSources(ctx context.Context, symbols keys.Key, memory int, edit func(out io.Writer, stored io.Reader) (changed bool, err error)) error {
	return c.rewrite(ctx, sourcesPrefix+symbols.ID(), memory, edit)
}

func (c *Catalog) rewrite(ctx context.Context, name string, memory int, edit func(out io.Writer, stored io.Reader) (changed bool, err error)) error {
	return untilUnchanged(ctx, name, func() error {
		stored, when, err := c.openOrEmpty(ctx, name)
		if err != nil {
			return err
		}
		defer stored.Close()
		edited := &document{body: spool.Buffer{Memory: memory}}
		defer edited.Close()
		if changed, err := edit(&edited.body, stored); err != nil || !changed {
			return err
		}
		_ = stored.Close() // Windows does not replace a file that is open
		return edited.put(ctx, c.store, name, when)
	})
}

// openOrEmpty also returns the condition that the object is still as it was read.
func (c *Catalog) openOrEmpty(ctx context.Context, name string) (io.ReadCloser, Condition, error) {
	object, err := c.store.Open(ctx, name)
	if errors.Is(err, ErrNotFound) {
		return io.NopCloser(strings.NewReader("")), Condition{Absent: true}, nil
	} else if err != nil {
		return nil, Condition{}, err
	}
	return object.Content(), Condition{Version: object.Version}, nil
}

// A mergedLine is a line of the stored list, or one offered for it.
type mergedLine struct {
	sourceLine
	offered bool
}

func mergedLines(list io.Reader, offered bool) iter.Seq2[mergedLine, error] {
	return func(yield func(mergedLine, error) bool) {
		for line, err := range sourceLines(list, nil) {
			if !yield(mergedLine{line, offered}, err) {
				return
			}
		}
	}
}

// mergeSourceLists yields the stored lines of a path before those offered for it.
func mergeSourceLists(stored, offered io.Reader) iter.Seq2[mergedLine, error] {
	return extsort.Merge(mergedLines(stored, false), mergedLines(offered, true),
		func(a, b mergedLine) int { return strings.Compare(a.Path, b.Path) })
}

// addSources merges lines into a stored list. Both are in the order of their paths.
func (c *Catalog) addSources(ctx context.Context, symbols Entry, lines *spool.Buffer) error {
	return c.rewriteSources(ctx, symbols.Key, lines.Memory, c.merging(ctx, symbols, lines))
}

func (c *Catalog) merging(ctx context.Context, symbols Entry, lines *spool.Buffer) func(out io.Writer, stored io.Reader) (changed bool, err error) {
	return func(out io.Writer, stored io.Reader) (bool, error) {
		offered, err := lines.Reader()
		if err != nil {
			return false, err
		}
		return c.encodeSources(ctx, out, symbols, mergeSourceLists(stored, offered))
	}
}

// encodeSources reports whether the list has changed. When a path gains a file,
// those of its files that have been pruned are dropped.
func (c *Catalog) encodeSources(ctx context.Context, out io.Writer, symbols Entry, lines iter.Seq2[mergedLine, error]) (changed bool, err error) {
	var samePath []sourceLine
	flush := func() error {
		for _, line := range samePath {
			if err := json.NewEncoder(out).Encode(line); err != nil {
				return err
			}
		}
		samePath = samePath[:0]
		return nil
	}
	gone := func(line sourceLine) bool {
		_, err := c.store.Stat(ctx, line.Key.Path())
		return errors.Is(err, ErrNotFound)
	}
	for line, err := range lines {
		if err == nil && len(samePath) > 0 && samePath[0].Path != line.Path {
			err = flush()
		}
		if err != nil {
			return false, err
		}
		// A replacement that failed has left its marker, and the old symbols.
		if line.isMarker() && line.Current != symbols.SHA256 {
			if info, err := c.Describe(ctx, symbols.Key); err == nil && info.SHA256 == symbols.SHA256 {
				line.Current, changed = symbols.SHA256, true
			}
		}
		if !line.offered {
			samePath = append(samePath, line.sourceLine)
		} else if !isListed(samePath, line.sourceLine) {
			samePath, changed = append(slices.DeleteFunc(samePath, gone), line.sourceLine), true
		}
	}
	return changed, flush()
}

func isListed(lines []sourceLine, line sourceLine) bool {
	return slices.ContainsFunc(lines, func(l sourceLine) bool { return l.Key.Path() == line.Key.Path() && l.Symbols == line.Symbols })
}
