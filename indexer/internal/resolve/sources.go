package resolve

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

const (
	sourcesFolder = "sources"

	// namedAbsent is how many of the absent source files a finding names.
	namedAbsent = 5
)

// A wantedSource is a file that symbols name, and the way to ask for it.
type wantedSource struct {
	identify.Source
	request upstream.Request
}

// sourcesOf lists the sources of fetched symbols. Dwz is the fetched file that they need, or zero.
func (f *fetcher) sourcesOf(symbols upstream.Request, dwz keys.Key) (wanted []wantedSource, advice string, err error) {
	key := symbols.Key
	if !key.IsSymbols() {
		linked, err := content.Inspect(f.out.at(key), func(r io.ReaderAt, size int64) (linked []linkedSource, err error) {
			linked, advice, err = linkedSources(key, io.NewSectionReader(r, 0, size))
			return linked, err
		})
		for _, source := range linked {
			wanted = append(wanted, wantedSource{source.Source, source.request(key)})
		}
		return wanted, advice, err
	}
	list := func(dwz *io.SectionReader) ([]identify.Source, error) {
		return content.Inspect(f.out.at(key), func(r io.ReaderAt, size int64) ([]identify.Source, error) { return identify.Sources(r, size, key, dwz) })
	}
	var named []identify.Source
	if dwz.IsZero() {
		named, err = list(nil)
	} else {
		named, err = content.Inspect(f.out.at(dwz), func(r io.ReaderAt, size int64) ([]identify.Source, error) {
			return list(io.NewSectionReader(r, 0, size))
		})
	}
	for _, source := range named {
		symbols.Source = source.Path
		wanted = append(wanted, wantedSource{source, symbols})
	}
	return wanted, "they name none", err
}

// fetchSources brings the source files that the origin has. Most builds also name some that
// are not their own, so only the absence of all is worth a warning.
func (f *fetcher) fetchSources(ctx context.Context, owner *scan.File, need identify.Need, symbols upstream.Request, dwz keys.Key) {
	if _, done := f.once("sources "+symbols.Key.Path(), func() error { return nil }); done {
		return
	}
	need = identify.Need{What: "sources", Module: need.Module}
	wanted, advice, err := f.sourcesOf(symbols, dwz)
	stat, statErr := f.out.Stat(symbols.Key.Path())
	if err = errors.Join(err, statErr); err != nil {
		f.note(owner, need, Finding{}, err)
		return
	}
	var brought atomic.Int64
	var mu sync.Mutex
	var absent []string
	err = parallel.Try(ctx, downloads, slices.Values(wanted), func(ctx context.Context, source wantedSource) error {
		err := f.fetchSource(ctx, source, stat.ModTime())
		switch {
		case err == nil:
			brought.Add(1)
		case errors.As(err, new(unusableSource)):
			f.noteWarning(owner, need, fmt.Sprintf("its source %s is left out: %s", source.Path, err))
		case !errors.Is(err, store.ErrNotFound):
			return fmt.Errorf("%s: %w", source.Path, err)
		case !strings.HasPrefix(source.Path, "/usr/"):
			mu.Lock()
			defer mu.Unlock()
			absent = append(absent, source.Path)
		}
		return nil
	})
	summary := fmt.Sprintf("%d of the %d files that the symbols name", brought.Load(), len(wanted))
	if slices.Sort(absent); len(absent) > 0 {
		summary += fmt.Sprintf("; the store lacks %d outside /usr, such as %s", len(absent), strings.Join(absent[:min(len(absent), namedAbsent)], ", "))
	}
	switch {
	case err != nil || brought.Load() > 0:
		f.note(owner, need, Finding{Saved: f.out.pathOf(sourcesFolder), Reason: summary}, err)
	case len(wanted) > 0:
		f.noteWarning(owner, need, fmt.Sprintf("none of the %d source files that its symbols name was fetched; add publishes them with --sources", len(wanted)))
	default:
		f.noteWarning(owner, need, "no source file was fetched for its symbols: "+advice)
	}
}

// An unusableSource is one file that a debugger would be wrong to show.
type unusableSource string

func (u unusableSource) Error() string { return string(u) }

// WinDbg joins its source path and the end of a recorded one, which has no drive.
var drive = regexp.MustCompile(`^[A-Za-z]:`)

// fetchSource dates the file as its symbols, since gdb warns of a source that is newer.
func (f *fetcher) fetchSource(ctx context.Context, source wantedSource, date time.Time) error {
	file, err := content.Download(ctx, f.origin, source.request)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := file.Hash(ctx); err != nil {
		return err
	}
	if source.Algorithm.Available() {
		sum := source.Algorithm.New()
		if err := file.CopyTo(ctx, sum); err != nil {
			return err
		} else if !bytes.Equal(sum.Sum(nil), source.Checksum) {
			return unusableSource("it does not match the checksum in the symbols")
		}
	}
	name := below(sourcesFolder, drive.ReplaceAllString(source.Path, ""))
	if name == "" {
		return unusableSource("its path is not valid on this system")
	}
	earlier := content.In(f.out.Root, name)
	if other, _ := f.sources.LoadOrStore(name, file.Digest()); other != file.Digest() || earlier.Hash(ctx) == nil && earlier.Digest() != file.Digest() {
		return unusableSource("another build has another file at that path; fetch the two into different folders")
	}
	// gdb opens the path as it was recorded, so a folder before a ".." must be there too.
	for before := strings.ReplaceAll(source.Path, `\`, "/"); strings.Contains(before, "/../"); {
		before = before[:strings.LastIndex(before, "/../")]
		_ = f.out.MkdirAll(below(sourcesFolder, before), 0o777) // other tools do without it
	}
	return f.out.install(name, func(temp string) error {
		return errors.Join(f.out.copyTo(ctx, temp, file.File), f.out.Chtimes(temp, time.Time{}, date))
	})
}
