package resolve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// A Quality is how much a debugger gets from the stored symbols.
type Quality string

// Each quality includes those before it.
const (
	Names   Quality = "names"
	Lines   Quality = "lines"
	Sources Quality = "sources"
)

// qualities has the place of each [identify.Quality], and then Sources.
var qualities = []Quality{"", Names, Lines, Sources}

func (q Quality) below(other Quality) bool {
	return slices.Index(qualities, q) < slices.Index(qualities, other)
}

// ParseQuality reads a [Quality]; the empty string is [Names].
func ParseQuality(text string) (Quality, error) {
	if !slices.Contains(qualities, Quality(text)) {
		return "", fmt.Errorf("%q is not names, lines or sources", text)
	}
	return cmp.Or(Quality(text), Names), nil
}

const sourcesNeedID = "sources are served by build id, or by the Source Link map of a stored PDB"

// maxSourceLookups bounds the search for one source file that the origin has.
const maxSourceLookups = 100

// An appraisal is what a look into stored symbols shows.
type appraisal struct {
	quality     Quality
	advice      string // how to reach the next quality
	supplements []identify.Need
	warnings    []string
	unchecked   int // source files
}

func appraisalOf(grade identify.Grade) appraisal {
	return appraisal{quality: qualities[grade.Quality], advice: grade.Advice}
}

// shortfall says what the symbols lack.
func (a appraisal) shortfall() string {
	lacking := map[Quality]string{"": "not even function names", Names: "function names, but no lines", Lines: "lines, but no sources"}
	return fmt.Sprintf("the symbols have %s: %s", lacking[a.quality], a.advice)
}

// openSound opens the file that a request has found, unless it is cut short or is
// not what its key says.
func (c checker) openSound(ctx context.Context, request upstream.Request) (*content.Ranged, error) {
	file, err := content.OpenRanged(ctx, c.origin, request)
	if err != nil {
		return nil, err
	}
	if err := identify.CheckKey(file, file.Size(), request.Key); err != nil {
		_ = file.Close()
		return nil, cmp.Or(file.Failure(), fmt.Errorf("the stored file is damaged: %w", err))
	}
	return file, nil
}

// appraise reads what it must of the file that a request has found.
func (c checker) appraise(ctx context.Context, request upstream.Request) (a appraisal, err error) {
	file, err := c.openSound(ctx, request)
	if err != nil {
		return a, err
	}
	defer file.Close()
	defer func() { err = cmp.Or(file.Failure(), err) }()
	key := request.Key
	grade, err := identify.GradeOf(file, file.Size(), key)
	if err != nil {
		return a, fmt.Errorf("the stored file is damaged: %w", err)
	}
	a = appraisalOf(grade)
	if key.Kind() == keys.KindELFSymbols {
		// A stripped binary does not say that there is a dwz file or a .dwp.
		needs, err := identify.Needs(file, file.Size(), key.Name())
		if err != nil {
			return a, err
		}
		a.supplements = slices.DeleteFunc(needs, func(need identify.Need) bool { return identify.HasKey(need.Keys, key) })
	}
	if a.quality != Lines || c.require != Sources {
		return a, nil
	}
	if kind := key.Kind(); kind == keys.KindPDB || kind == keys.KindPDZ || kind == keys.KindPortablePDB {
		err = c.followSourceLink(ctx, &a, key, file)
		return a, err
	} else if !key.IsSymbols() {
		a.advice = sourcesNeedID
		return a, nil
	}
	a.advice = "add the stored symbol file itself, not a twin of it, with --sources"
	if has, err := c.hasSources(ctx, request, file, a.supplements); err != nil || !has {
		return a, err
	}
	a.quality = Sources
	return a, nil
}

// hasSources reports whether the origin answers for a source file that the symbols
// name. It cannot ask for all: most builds name files that are not their own.
func (c checker) hasSources(ctx context.Context, request upstream.Request, symbols *content.Ranged, supplements []identify.Need) (bool, error) {
	var dwz *io.SectionReader
	for _, need := range supplements {
		if need.Optional {
			continue
		}
		// Its absence is reported as a need of its own.
		if file, err := content.OpenRanged(ctx, c.origin, requestsFor(need)[0]); err == nil {
			defer file.Close()
			dwz = file.SectionReader
		}
	}
	named, err := identify.Sources(symbols, symbols.Size(), request.Key, dwz)
	if err != nil {
		return false, fmt.Errorf("its list of source files: %w", err)
	}
	named = slices.DeleteFunc(named, func(s identify.Source) bool { return strings.HasPrefix(s.Path, "/usr/include/") })
	for _, source := range sample(named) {
		request.Source = source.Path
		if err := c.origin.Has(ctx, request); !errors.Is(err, store.ErrNotFound) {
			return err == nil, err
		}
	}
	return false, nil
}

// sample keeps the first and the last of many sources: a program's own files come on
// either side of its libraries'.
func sample[T any](sources []T) []T {
	if len(sources) <= maxSourceLookups {
		return sources
	}
	return slices.Delete(sources, maxSourceLookups/2, len(sources)-maxSourceLookups/2)
}
