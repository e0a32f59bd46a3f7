package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/keys"
)

// streamedListBytes is the memory for each list of a record that arrives as JSON.
const streamedListBytes = 2 << 20

// maxAhead bounds a sender's date. A publication from the future would count as
// the newest, and have retention remove the true one.
const maxAhead = 24 * time.Hour

// PublishJSON is [Catalog.Publish] for a [Record] that someone else has sent as
// JSON. It takes about 16 MiB of memory at most, and keeps the rest in TMPDIR.
//
// Nothing is recorded on the sender's word. If the store lacks some of the
// files, or loses them meanwhile, lacking is called with each of their keys: the
// sender stores them, and sends the record again.
func (c *Catalog) PublishJSON(ctx context.Context, r io.Reader, lacking func(keys.Key) error) error {
	record := newSortedRecord(streamedListBytes)
	defer record.Close()
	if err := record.decode(r); err != nil {
		return err
	}
	if record.count == 0 {
		return fmt.Errorf("%w: it has no files", ErrInvalid)
	}
	if time.Until(record.Time) > maxAhead {
		return fmt.Errorf("%w: its time, %s, is more than a day ahead; check the sender's clock", ErrInvalid, record.Time.UTC().Format(time.RFC3339))
	}
	if err := c.admit(ctx, record); err != nil {
		return err
	}
	if complete, err := c.hasAll(ctx, record, lacking); err != nil || !complete {
		return err
	}
	return c.publish(ctx, record, lacking)
}

// decode reads and validates a record, one entry at a time.
func (r *sortedRecord) decode(from io.Reader) error {
	source := &failureReader{Reader: from}
	in := newJSONStream(source)
	err := in.object(func(name string) error {
		switch {
		case strings.EqualFold(name, "files"):
			return decodeEach(in, r.addFile)
		case strings.EqualFold(name, "sources"):
			return in.array(func() error { return r.decodeList(in) })
		}
		return r.decodeLabel(in, name)
	})
	switch {
	case source.failure != nil:
		return source.failure
	case err == nil:
		return r.validate()
	case errors.Is(err, ErrInvalid) || spool.IsFailure(err):
		return err
	}
	return fmt.Errorf("%w: %w", ErrInvalid, err)
}

// decodeLabel leaves it to encoding/json to find the member's field, if it has one.
func (r *sortedRecord) decodeLabel(in jsonStream, name string) error {
	var value json.RawMessage
	if err := in.Decode(&value); err != nil {
		return err
	}
	member, err := json.Marshal(map[string]json.RawMessage{name: value})
	if err != nil {
		return err
	}
	return json.Unmarshal(member, &r.Publication)
}

// decodeList reads a [SourceList], whose files may come before its symbols.
func (r *sortedRecord) decodeList(in jsonStream) error {
	var symbols keys.Key
	files := newSourceSorter(r.memory)
	defer files.Close()
	err := in.object(func(name string) error {
		switch {
		case strings.EqualFold(name, "symbols"):
			return in.Decode(&symbols)
		case strings.EqualFold(name, "files"):
			return decodeEach(in, func(source Source) error {
				if source.Key.IsZero() {
					return fmt.Errorf("the source %.200q has no key", source.Path)
				}
				return files.Add(listedSource{Source: source})
			})
		}
		return in.Decode(new(json.RawMessage))
	})
	if err == nil {
		err = r.addList(symbols)
	}
	if err != nil {
		return err
	}
	for listed, err := range files.All() {
		if err == nil {
			err = r.addSource(symbols, listed.Source)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
