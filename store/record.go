package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// A Publication describes one run of add. Retention counts publications.
type Publication struct {
	ID      uuid.UUID `json:"id"` // a UUIDv7
	Time    time.Time `json:"time"`
	Product string    `json:"product"`
	Version string    `json:"version"`
	Commit  string    `json:"commit"`
	Comment string    `json:"comment"`
	Keys    int       `json:"keys"`  // how many entries it has
	Bytes   int64     `json:"bytes"` // their size, equal files counted once

	// Publisher is the name of the client, if the publication came through a server.
	// Repository and Run are those of the job, if the client showed an OIDC token.
	Publisher  string `json:"publisher,omitempty"`
	Repository string `json:"repository,omitempty"`
	Run        string `json:"run,omitempty"`

	// Incomplete marks a run in which some file failed, or that was interrupted.
	Incomplete bool `json:"incomplete,omitempty"`

	// Pinned keeps a publication from removal. It is not part of the record:
	// see [Catalog.SetPinned].
	Pinned bool `json:"pinned,omitempty"`
}

// An Entry is one key of a publication, with what the store held for it then.
type Entry struct {
	Key    keys.Key `json:"key"`
	Size   int64    `json:"size"`
	SHA256 Digest   `json:"sha256"`

	// File is where the publisher had the file: its slash-separated path below the argument
	// of add that led to it or, if Archive is such a path, its path in that archive.
	File    string `json:"file,omitempty"`
	Archive string `json:"archive,omitempty"`

	// BuildID is an ELF build id in hexadecimal, if it is shorter than the key has it.
	BuildID string `json:"buildId,omitempty"`

	// Source is, for a source file of a publication with a commit, its path below the
	// source root. Equal files with one name share an entry, with a line for each path.
	Source string `json:"source,omitempty"`
}

// ErrDamagedRecord marks a publication record that was read, but makes no sense.
var ErrDamagedRecord = errors.New("damaged publication record")

// decodeRecord reads the heading, then the entries for as long as each returns
// true. With a nil each it reads the heading alone. Only a reading to the end
// checks the checksum.
func decodeRecord(r io.Reader, each func(Publication, Entry) bool) (Publication, error) {
	source := &failureReader{Reader: r}
	checked := newChecksumReader(source)
	decoder := json.NewDecoder(checked)
	p, err := decodeHeading(decoder)
	if err == nil && each != nil {
		whole := true
		err = decodeEntries(decoder, p, func(p Publication, entry Entry) bool {
			whole = each(p, entry)
			return whole
		})
		if err == nil && whole {
			err = checked.check()
		}
	}
	switch {
	case err == nil:
		return p, nil
	case source.failure != nil:
		return p, source.failure
	}
	return p, fmt.Errorf("%w: %s", ErrDamagedRecord, err.Error())
}

func decodeHeading(decoder *json.Decoder) (p Publication, err error) {
	if err := expect(decoder, '{'); err != nil {
		return p, err
	}
	for {
		token, err := decoder.Token()
		if err != nil {
			return p, err
		}
		switch token {
		case "files":
			if p.ID == uuid.Nil || p.Time.IsZero() {
				return p, errors.New("it has no id or time")
			}
			return p, expect(decoder, '[')
		case json.Delim('}'):
			return p, errors.New("it has no files")
		case "id":
			err = decoder.Decode(&p.ID)
		case "time":
			err = decoder.Decode(&p.Time)
		case "product":
			err = decoder.Decode(&p.Product)
		case "version":
			err = decoder.Decode(&p.Version)
		case "commit":
			err = decoder.Decode(&p.Commit)
		case "comment":
			err = decoder.Decode(&p.Comment)
		case "publisher":
			err = decoder.Decode(&p.Publisher)
		case "repository":
			err = decoder.Decode(&p.Repository)
		case "run":
			err = decoder.Decode(&p.Run)
		case "incomplete":
			err = decoder.Decode(&p.Incomplete)
		case "keys":
			err = decoder.Decode(&p.Keys)
		case "bytes":
			err = decoder.Decode(&p.Bytes)
		default:
			err = decoder.Decode(new(json.RawMessage))
		}
		if err != nil {
			return p, err
		}
	}
}

func decodeEntries(decoder *json.Decoder, p Publication, each func(Publication, Entry) bool) error {
	count := 0
	for ; decoder.More(); count++ {
		var entry Entry
		if err := decoder.Decode(&entry); err != nil {
			return err
		}
		if entry.Key.IsZero() {
			return errors.New("an entry has no key")
		}
		if !each(p, entry) {
			return nil
		}
	}
	if count != p.Keys {
		return fmt.Errorf("it lists %d of its %d keys", count, p.Keys)
	}
	if err := expect(decoder, ']'); err != nil {
		return err
	}
	return expect(decoder, '}')
}

func expect(decoder *json.Decoder, want json.Delim) error {
	token, err := decoder.Token()
	if err == nil && token != want {
		err = fmt.Errorf("%q expected at byte %d", want, decoder.InputOffset())
	}
	return err
}

// A failureReader tells a failed read from bad content.
type failureReader struct {
	io.Reader
	failure error
}

func (f *failureReader) Read(p []byte) (int, error) {
	n, err := f.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		f.failure = err
	}
	return n, err
}
