package store

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store/internal/extsort"
)

// maxLabel bounds each of a publication's texts, and a source path, in bytes.
const maxLabel = 16 << 10

// ErrInvalid marks a [Record] that cannot be published as it is.
var ErrInvalid = errors.New("invalid publication")

// A sortedRecord is a [Record] in the order in which it is written. Lists that
// pass its memory are in temporary files. The caller closes it.
type sortedRecord struct {
	Publication
	memory     int // for each list
	count      int // of files
	hasSources bool
	hasPaths   bool // some entry has a Source
	files      *extsort.Sorter[Entry]
	sources    *extsort.Sorter[listedSource]
	mentions   *extsort.Sorter[mention]
}

// A listedSource is one line of the source list of Symbols.
type listedSource struct {
	Symbols keys.Key `json:",omitzero"`
	Source
}

// A mention is a key among the files, or one that a source list needs there.
type mention struct {
	Path   string
	Needed bool
}

// keyBytes is the memory of a key's two spellings, with room for the fields beside it.
func keyBytes(key keys.Key) int { return 2*len(key.Path()) + 128 }

func entryBytes(e Entry) int {
	return keyBytes(e.Key) + len(e.Source) + len(e.File) + len(e.Archive) + len(e.BuildID)
}
func byPath(a, b Entry) int { return strings.Compare(a.Key.Path(), b.Key.Path()) }

func newSourceSorter(memory int) *extsort.Sorter[listedSource] {
	return extsort.New(memory,
		func(s listedSource) int { return keyBytes(s.Symbols) + keyBytes(s.Key) + len(s.Path) },
		func(a, b listedSource) int {
			return cmp.Or(strings.Compare(a.Symbols.Path(), b.Symbols.Path()), strings.Compare(a.Path, b.Path))
		})
}

func newSortedRecord(memory int) *sortedRecord {
	return &sortedRecord{
		memory: memory, files: extsort.New(memory, entryBytes, byPath), sources: newSourceSorter(memory),
		mentions: extsort.New(memory,
			func(m mention) int { return len(m.Path) + 64 },
			func(a, b mention) int { return strings.Compare(a.Path, b.Path) }),
	}
}

func (r *sortedRecord) Close() error {
	return errors.Join(r.files.Close(), r.sources.Close(), r.mentions.Close())
}

// sorted validates the record. It is in memory already, so the result is too.
func (r Record) sorted() (*sortedRecord, error) {
	s := newSortedRecord(math.MaxInt)
	s.Publication = r.Publication
	for _, entry := range r.Files {
		if err := s.addFile(entry); err != nil {
			return nil, err
		}
	}
	for _, list := range r.Sources {
		if err := s.addList(list.Symbols); err != nil {
			return nil, err
		}
		for _, source := range list.Files {
			if err := s.addSource(list.Symbols, source); err != nil {
				return nil, err
			}
		}
	}
	return s, s.validate()
}

func (r *sortedRecord) addFile(entry Entry) error {
	if entry.Key.IsZero() || entry.Size < 0 || entry.SHA256.IsZero() {
		return fmt.Errorf("%w: each file needs a key, a size and a SHA-256", ErrInvalid)
	}
	if entry.Source != "" && entry.Key.Kind() != keys.KindSHA1 {
		return fmt.Errorf("%w: %s has a source path, but no SHA1 key", ErrInvalid, entry.Key)
	}
	if max(len(entry.File), len(entry.Archive)) > maxLabel {
		return fmt.Errorf("%w: the file and archive of %s are limited to %d bytes each", ErrInvalid, entry.Key, maxLabel)
	}
	if padded := hex.EncodeToString(entry.Key.BuildID()); entry.BuildID != "" && (!strings.HasPrefix(padded, entry.BuildID) || strings.Trim(padded[len(entry.BuildID):], "0") != "") {
		return fmt.Errorf("%w: %.100q is not the build id of %s", ErrInvalid, entry.BuildID, entry.Key)
	}
	r.count++
	r.hasPaths = r.hasPaths || entry.Source != ""
	if entry.Key.IsSymbols() || entry.Key.Kind() == keys.KindSHA1 {
		if err := r.mentions.Add(mention{Path: entry.Key.Path()}); err != nil {
			return err
		}
	}
	return r.files.Add(entry)
}

func (r *sortedRecord) addList(symbols keys.Key) error {
	if !symbols.IsSymbols() {
		return fmt.Errorf("%w: the source list of %q is not that of ELF or Mach-O symbols", ErrInvalid, symbols)
	}
	return r.mentions.Add(mention{symbols.Path(), true})
}

func (r *sortedRecord) addSource(symbols keys.Key, source Source) error {
	if source.Key.Kind() != keys.KindSHA1 || len(source.Path) > maxLabel {
		return fmt.Errorf("%w: the source %.200q needs a SHA1 key, and a path of at most %d bytes", ErrInvalid, source.Path, maxLabel)
	}
	if err := r.mentions.Add(mention{source.Key.Path(), true}); err != nil {
		return err
	}
	source.Path, r.hasSources = cleanSourcePath(source.Path), true
	return r.sources.Add(listedSource{symbols, source})
}

// validate makes the checks that need the whole record.
func (r *sortedRecord) validate() error {
	if r.ID.Version() != 7 || r.ID.Variant() != uuid.RFC4122 || r.Time.IsZero() {
		return fmt.Errorf("%w: it needs a UUIDv7 and a time", ErrInvalid)
	}
	if max(len(r.Product), len(r.Version), len(r.Commit), len(r.Comment), len(r.Publisher), len(r.Repository), len(r.Run)) > maxLabel {
		return fmt.Errorf("%w: product, version, commit, comment and the other texts are limited to %d bytes each", ErrInvalid, maxLabel)
	}
	var current mention // Needed until one of its path is among the files
	for m, err := range r.mentions.All() {
		if err != nil {
			return err
		} else if m.Path == current.Path {
			current.Needed = current.Needed && m.Needed
		} else if current.Needed {
			break
		} else {
			current = m
		}
	}
	if current.Needed {
		return fmt.Errorf("%w: a source list names %s, which is not among its files", ErrInvalid, current.Path)
	}
	return r.mentions.Close()
}
