package symstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/lru"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// maxSpellings bounds the folders that are tried for one path, which differ only in letter case.
const maxSpellings = 16

// A Lookup finds single files in a tree, as a debugger would, without reading the rest.
// It is safe for concurrent use.
type Lookup struct {
	name     string
	place    Place
	listings listings
}

// NewLookup returns the Lookup for a place. The timeout is for listing one folder.
func NewLookup(name string, place Place, timeout time.Duration) *Lookup {
	return &Lookup{name, place, listings{timeout: timeout, kept: lru.New[string, *listing](listingBytes, nil)}}
}

// Get opens the file for a key. It does not check it against the key.
func (l *Lookup) Get(ctx context.Context, request upstream.Request) (*upstream.Response, error) {
	if request.AnyName || request.Source != "" { // a tree knows files only by name
		return nil, store.ErrNotFound
	}
	response, err := l.get(ctx, request.Key)
	if _, pdz := request.Key.PDBForms(); errors.Is(err, store.ErrNotFound) && request.AcceptPDZ && !pdz.IsZero() {
		response, err = l.get(ctx, pdz)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", l.name, err)
	}
	return response, nil
}

func (l *Lookup) get(ctx context.Context, key keys.Key) (*upstream.Response, error) {
	tree := root{l.place, ""}
	if top, err := l.listings.of(ctx, l.place, "", ""); err != nil {
		return nil, err
	} else if len(top.names) == 0 {
		return nil, errors.New("it is empty or gone (is the share mounted?)")
	}
	name := []rune(key.Name())
	miss := store.ErrNotFound
	for _, tier := range []string{"", string(name[:min(2, len(name))])} {
		file := path.Join(tier, key.Path())
		response, err := l.openEitherForm(ctx, tree, file)
		if errors.Is(err, store.ErrNotFound) {
			response, err = l.follow(ctx, tree, path.Dir(file), key)
		}
		if errors.Is(err, upstream.ErrUnsure) {
			miss = err
		} else if !errors.Is(err, store.ErrNotFound) {
			return response, err
		}
	}
	return nil, miss
}

// A root is the tree's own place, or a drive that a pointer leads to.
type root struct {
	Place
	id string
}

// openEitherForm opens a file, or else its cabinet.
func (l *Lookup) openEitherForm(ctx context.Context, in root, file string) (*upstream.Response, error) {
	folder, name := path.Split(file)
	body, form, err := l.openFirst(ctx, in, folder, append([]string{name}, compressedNames(name)...))
	if err != nil {
		return nil, err
	}
	return &upstream.Response{Body: body, Cabinet: form > 0}, nil
}

// follow opens what the file.ptr in a folder points to.
func (l *Lookup) follow(ctx context.Context, tree root, folder string, key keys.Key) (*upstream.Response, error) {
	pointer, _, err := l.openFirst(ctx, tree, folder, []string{pointerFile})
	if err != nil {
		return nil, err
	}
	defer pointer.Close()
	var text string
	if err := scanLines(io.LimitReader(pointer, maxLine/2), pointerFile, func(_ int, line string) { text = cmp.Or(text, line) }); err != nil {
		return nil, err
	}
	target, err := pointerTarget(text)
	if err != nil {
		return nil, fmt.Errorf("%w: %s: %w", upstream.ErrUnsure, folder, err)
	}
	// A helper's bytes do not give its key, so its pointer could publish any program on this machine.
	if name := path.Base(target); keys.IsRuntimeHelper(key.File()) && !keys.IsRuntimeHelper(name) && !slices.Contains(compressedNames(keys.Fold(key.File())), keys.Fold(name)) {
		return nil, fmt.Errorf("%w: %s: its pointer names %q, which is no runtime helper", upstream.ErrUnsure, folder, name)
	}
	in, file := tree, path.Join(folder, target)
	native := filepath.FromSlash(target)
	if dir, isLocal := l.place.(Folder); isLocal && !filepath.IsAbs(native) && !filepath.IsLocal(file) {
		native = filepath.Join(string(dir), filepath.FromSlash(file))
	}
	if filepath.IsAbs(native) {
		drive := filepath.VolumeName(native) + string(filepath.Separator)
		in, file = root{Folder(drive), drive}, filepath.ToSlash(strings.TrimPrefix(filepath.Clean(native), drive))
	}
	response, err := l.openEitherForm(ctx, in, file)
	if errors.Is(err, store.ErrNotFound) {
		return nil, fmt.Errorf("%w: %s: %w", upstream.ErrUnsure, folder, unreachable(target))
	} else if err != nil {
		return nil, err
	}
	response.Cabinet = response.Cabinet || strings.HasSuffix(file, "_")
	return response, nil
}

// openFirst opens the first of some names that a folder has, and says which that is.
func (l *Lookup) openFirst(ctx context.Context, in root, folder string, names []string) (io.ReadCloser, int, error) {
	folders := []string{""}
	for segment := range strings.FieldsFuncSeq(folder, func(r rune) bool { return r == '/' }) {
		found, err := l.spellings(ctx, in, folders, segment)
		if err != nil {
			return nil, 0, err
		}
		folders = nil
		for _, name := range found[0] {
			folders = append(folders, name+"/")
		}
	}
	found, err := l.spellings(ctx, in, folders, names...)
	for i, files := range found {
		for _, file := range files {
			if object, err := in.Open(ctx, file); err == nil {
				return object.Content(), i, nil
			} else if !errors.Is(err, store.ErrNotFound) {
				return nil, 0, err
			}
		}
	}
	return nil, 0, cmp.Or(err, store.ErrNotFound)
}

// spellings returns, for each name, the paths that it has in any of the folders.
func (l *Lookup) spellings(ctx context.Context, in root, folders []string, names ...string) ([][]string, error) {
	found := make([][]string, len(names))
	for _, folder := range folders[:min(len(folders), maxSpellings)] {
		listed, err := l.listings.of(ctx, in.Place, folder, in.id+folder)
		if err != nil {
			return nil, err
		}
		for i, name := range names {
			for _, spelling := range listed.names[keys.Fold(name)] {
				found[i] = append(found[i], folder+spelling)
			}
		}
	}
	return found, nil
}

// maxExamined bounds the objects that [IsTreeListing] looks at. 000Admin sorts among the first.
const maxExamined = 1000

// IsTreeListing reports whether the objects of a bucket are those of a symstore.exe tree.
func IsTreeListing(objects iter.Seq2[store.Info, error]) (bool, error) {
	examined := 0
	for object, err := range objects {
		if err != nil || examined == maxExamined {
			return false, err
		}
		examined++
		folded := keys.Fold(object.Name)
		if strings.HasPrefix(folded, adminFolder+"/") || folded == pingFile || folded == twoTierFile {
			return true, nil
		}
		// A tree that was copied without those has files that a store would never serve.
		name := object.Name
		tier, below, _ := strings.Cut(name, "/")
		inTier := utf8.RuneCountInString(tier) == 2 && strings.Count(below, "/") == 2 && strings.HasPrefix(keys.Fold(below), keys.Fold(tier))
		if inTier {
			name = below
		}
		if key, err := keys.Parse(name); err == nil && identify.IsHexID(key.ID()) && len(key.ID()) > 8 &&
			(key.IsProbe() || key.Kind() != keys.KindOther && (inTier || folded != object.Name)) {
			return true, nil
		}
	}
	return false, nil
}
