package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/keys"
)

// undoTimeout bounds putting a file back, which goes on after its client has left.
const undoTimeout = 10 * time.Minute

// CheckReplacing returns, by key path, the refusal for each of the keys whose file the
// catalog's client may not replace: without the right to overwrite, those that a
// pinned publication or another client's names.
func (c *Catalog) CheckReplacing(ctx context.Context, wanted ...keys.Key) (map[string]error, error) {
	refusals := map[string]error{}
	if !c.isRestricted() || len(wanted) == 0 {
		return refusals, nil
	}
	pins, err := listAll(ctx, c.store, pinsPrefix)
	if err != nil {
		return nil, err
	}
	err = c.eachNaming(ctx, wanted, func(p Publication, key keys.Key) {
		holder := describeOwner(p)
		if _, pinned := pins[p.ID.String()]; pinned {
			holder = fmt.Sprintf("the pinned publication %s", p.ID)
		} else if c.client.Owns(p.Publisher) {
			return
		}
		refusals[key.Path()] = c.client.Need(rights.Overwrite, fmt.Sprintf("%s belongs to %s", key, holder))
	})
	return refusals, err
}

func (c *Catalog) checkReplacingOne(ctx context.Context, key keys.Key) error {
	refusals, err := c.CheckReplacing(ctx, key)
	if err != nil {
		return err
	}
	return refusals[key.Path()]
}

// hiddenBy returns the key whose clients would get this key's file, or the zero key. A PDZ
// answers for its PDB, and an ELF file for the Mach-O file whose UUID is its build id.
func hiddenBy(key keys.Key) keys.Key {
	const uuidSize = len(uuid.UUID{})
	id := key.BuildID()
	couldBeUUID := len(id) >= uuidSize && len(bytes.TrimRight(id, "\x00")) <= uuidSize
	var hidden keys.Key
	switch kind := key.Kind(); {
	case kind == keys.KindPDZ:
		hidden, _ = key.PDBForms()
	case kind == keys.KindELFSymbols && couldBeUUID:
		hidden = keys.MachOSymbols(uuid.UUID(id))
	case kind == keys.KindELF && couldBeUUID:
		hidden, _ = keys.MachO("_", uuid.UUID(id)) // the name is valid
	}
	return hidden
}

// checkHiding counts a new file as a replacement of the one that it would hide.
func (c *Catalog) checkHiding(ctx context.Context, key keys.Key) error {
	hidden := hiddenBy(key)
	if !c.isRestricted() || hidden.IsZero() {
		return nil
	}
	name := hidden.Path()
	if isImage(hidden) {
		name = imagesPrefix + hidden.ID()
	}
	if _, err := c.store.Stat(ctx, name); errors.Is(err, ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	return c.checkReplacingOne(ctx, hidden)
}

// confirmReplacement checks a replacement again now that it is made, and undoes it
// from the copy in the trash if a publication has named the key meanwhile. One that is
// recorded still later sees the new bytes and their note; see [Catalog.hasAll].
func (c *Catalog) confirmReplacement(ctx context.Context, key keys.Key, version string, digest Digest, kept string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), undoTimeout)
	defer cancel()
	refusal := c.checkReplacingOne(ctx, key)
	if refusal == nil {
		return nil
	}
	if err := c.copyTo(ctx, kept, key.Path(), Condition{Version: version}); err != nil {
		return fmt.Errorf("putting %s back from %s: %w", key, kept, err)
	}
	_ = c.store.Delete(ctx, replacedName(key.Path(), digest)) // a publisher need not be allowed to delete
	return errors.Join(refusal, c.store.Sync(ctx, key.Path()))
}

// CheckSources returns the error that [Catalog.Publish] would give for these sources of
// some symbols. All publications of a build share its source list, so without the
// right to overwrite, a client adds nothing to the list of another client's build.
func (c *Catalog) CheckSources(ctx context.Context, symbols Entry, sources []Source) error {
	if !c.isRestricted() || len(sources) == 0 {
		return nil
	}
	record := newSortedRecord(streamedListBytes)
	defer record.Close()
	if err := errors.Join(record.addFile(symbols), record.addList(symbols.Key)); err != nil {
		return err
	}
	for _, source := range sources {
		if err := record.addSource(symbols.Key, source); err != nil {
			return err
		}
	}
	// Most often they are all listed, and then no record has to be looked at.
	unlisted := false
	err := splitSourceLists(record.sourceEntries(), record.memory, func(symbols Entry, lines *spool.Buffer) error {
		defer lines.Close()
		path, err := c.firstUnlisted(ctx, symbols.Key, lines)
		unlisted = path != ""
		return err
	})
	if err != nil || !unlisted {
		return err
	}
	return c.checkSourceLists(ctx, record)
}

func (c *Catalog) checkSourceLists(ctx context.Context, record *sortedRecord) error {
	if !c.isRestricted() || !record.hasSources {
		return nil
	}
	pins, err := listAll(ctx, c.store, pinsPrefix)
	if err != nil {
		return err
	}
	others := map[string]Publication{}
	err = record.files.EachBatch(func(entries []Entry) error {
		var symbols []keys.Key
		for _, entry := range entries {
			if entry.Key.IsSymbols() {
				symbols = append(symbols, entry.Key)
			}
		}
		return c.eachNaming(ctx, symbols, func(p Publication, key keys.Key) {
			_, pinned := pins[p.ID.String()]
			if _, found := others[key.Path()]; !c.client.Owns(p.Publisher) || pinned && !found && !c.client.Has(rights.Pin) {
				others[key.Path()] = p
			}
		})
	})
	if err != nil || len(others) == 0 {
		return err
	}
	return splitSourceLists(record.sourceEntries(), record.memory, func(symbols Entry, lines *spool.Buffer) error {
		defer lines.Close()
		other, shared := others[symbols.Key.Path()]
		if !shared {
			return nil
		}
		path, err := c.firstUnlisted(ctx, symbols.Key, lines)
		if err != nil || path == "" {
			return err
		}
		needed := rights.Overwrite
		if c.client.Owns(other.Publisher) {
			needed = rights.Pin
		}
		return c.client.Need(needed, fmt.Sprintf("the source %.200q would also answer for %s in %s", path, symbols.Key, describeOwner(other)))
	})
}

// firstUnlisted returns the path of a line that the stored source list lacks, or "".
func (c *Catalog) firstUnlisted(ctx context.Context, symbols keys.Key, lines *spool.Buffer) (string, error) {
	offered, err := lines.Reader()
	if err != nil {
		return "", err
	}
	stored, _, err := c.openOrEmpty(ctx, sourcesPrefix+symbols.ID())
	if err != nil {
		return "", err
	}
	defer stored.Close()
	var samePath []sourceLine
	for line, err := range mergeSourceLists(stored, offered) {
		if err != nil {
			return "", err
		}
		if len(samePath) > 0 && samePath[0].Path != line.Path {
			samePath = samePath[:0]
		}
		// A line that names no symbols belongs to the stored ones.
		bare := sourceLine{Key: line.Key}
		if !line.offered {
			samePath = append(samePath, line.sourceLine)
		} else if !isListed(samePath, line.sourceLine) && !isListed(samePath, bare) {
			return line.Path, nil
		}
	}
	return "", nil
}
