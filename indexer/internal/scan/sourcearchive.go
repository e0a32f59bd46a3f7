package scan

import (
	"context"
	"io"
	"path"
	"path/filepath"
	"strings"

	"github.com/symindex/symindex/indexer/internal/archive"
	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/keys"
)

// A sourceArchive leads from paths in debug information to the entries of an
// archive, such as a debugsource package. Its root stands for "/".
type sourceArchive struct {
	files    map[string]string // scratch files by entry path
	folded   map[string]string // entry paths by their lower case
	mappings []PathMapping
}

func openSourceArchive(ctx context.Context, build *builder, opts Options) (*sourceArchive, error) {
	dir, err := build.scratchDir()
	if err != nil {
		return nil, err
	}
	entries, err := content.Inspect(content.At(opts.Sources), func(r io.ReaderAt, size int64) ([]archive.Entry, error) {
		return archive.Expand(ctx, r, size, archive.Options{Dir: dir, Name: filepath.Base(opts.Sources)})
	})
	if err != nil {
		return nil, err
	}
	a := &sourceArchive{files: map[string]string{}, folded: map[string]string{}, mappings: longestFirst(opts.PathMap)}
	for _, entry := range entries {
		if entry.Err != nil {
			build.fail(opts.Sources+"/"+entry.Path, entry.Err)
		} else if entry.File != "" {
			a.files[entry.Path], a.folded[keys.Fold(entry.Path)] = entry.File, entry.Path
		}
	}
	return a, nil
}

func (a *sourceArchive) resolve(recorded string) (string, error) {
	mapped, _, _ := applyMappings(a.mappings, recorded)
	below := strings.TrimPrefix(path.Clean("/"+filepath.ToSlash(mapped)), "/")
	if a.files[below] == "" && isWindowsPath(recorded) {
		below = a.folded[keys.Fold(below)]
	}
	if a.files[below] == "" {
		return "", errOutsideRoot
	}
	return below, nil
}

func (*sourceArchive) asNamed(string) string { return "" } // its links are entries of their own

func (a *sourceArchive) open(below string) *content.File { return content.At(a.files[below]) }

// suggest looks for an entry that ends as the path does, and maps what comes before.
func (a *sourceArchive) suggest(recorded string) string {
	clean := path.Clean(strings.ReplaceAll(recorded, `\`, "/"))
	best := ""
	for entry := range a.files {
		if path.Base(entry) == path.Base(clean) && (best == "" || entry < best) {
			best = entry
		}
	}
	if best == "" {
		return ""
	}
	for path.Base(clean) == path.Base(best) && best != "." {
		clean, best = path.Dir(clean), path.Dir(best)
	}
	return clean + "=" + best
}
