package status

import (
	"cmp"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"strings"

	"github.com/symindex/symindex/store"
)

// maxResults bounds the entries of one answer.
const maxResults = 10_000

// A result is one file, as debuginfod-find(1) describes it under "metadata".
type result struct {
	Type    string `json:"type"`
	BuildID string `json:"buildid"`
	File    string `json:"file"`
	Archive string `json:"archive,omitempty"`
}

// DebuginfodPath returns a file's path as elfutils gives it, which in an archive starts with a slash.
func DebuginfodPath(file, archive string) string {
	if archive != "" {
		return path.Join("/", file)
	}
	return file
}

func resultOf(entry store.Entry) result {
	r := result{"executable", cmp.Or(entry.BuildID, hex.EncodeToString(entry.Key.BuildID())), DebuginfodPath(cmp.Or(entry.File, entry.Key.File()), entry.Archive), entry.Archive}
	if entry.Key.IsSymbols() {
		r.Type = "debuginfo"
	}
	return r
}

// pathMatcher ignores a leading slash, which only the files of archives have.
func pathMatcher(key, value string) (func(file string) bool, error) {
	value = strings.TrimPrefix(value, "/")
	switch {
	case value == "":
	case key == "file":
		return func(file string) bool { return strings.TrimPrefix(file, "/") == value }, nil
	case key == "glob":
		pattern := strings.ReplaceAll(value, "[!", "[^") // fnmatch has both
		if _, err := path.Match(pattern, ""); err == nil && !strings.Contains(pattern, "[:") {
			return func(file string) bool {
				matches, _ := path.Match(pattern, strings.TrimPrefix(file, "/"))
				return matches
			}, nil
		}
	}
	return nil, fmt.Errorf("%w: key is file or glob, and value a path or a pattern without named classes", errBadQuery)
}

// ServeMetadata answers debuginfod's search for ELF and Mach-O files by their paths.
func (p *Page) ServeMetadata(w http.ResponseWriter, r *http.Request) {
	p.answer(w, r, "application/json", func(ctx context.Context) ([]byte, error) {
		matches, err := pathMatcher(r.URL.Query().Get("key"), r.URL.Query().Get("value"))
		if err != nil {
			return nil, err
		}
		var found scanned
		var complete bool
		err = p.inTurn(ctx, true, func() (err error) {
			found, err = p.scan(ctx, cursor{}, maxResults, func(_ store.Publication, entry store.Entry) bool {
				return entry.Key.BuildID() != nil && matches(resultOf(entry).File)
			})
			complete = found.next == nil && found.damaged == nil && p.index.total == len(p.index.ids)
			return err
		})
		if err != nil {
			return nil, err
		}
		results, seen := []result{}, map[result]bool{}
		for _, f := range found.files {
			if one := resultOf(f.Entry); !seen[one] {
				results, seen[one] = append(results, one), true
			}
		}
		return json.Marshal(struct {
			Results  []result `json:"results"`
			Complete bool     `json:"complete"`
		}{results, complete})
	})
}
