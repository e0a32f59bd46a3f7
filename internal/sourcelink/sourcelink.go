// Package sourcelink reads a PDB's Source Link map, as dotnet/designs specifies it in
// accepted/2020/diagnostics/source-link.md, and knows the URLs that lead to symindex.
package sourcelink

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/textenc"
)

// Route is where a server answers for <commit>/<path>.
const Route = "/api/v1/source/"

// Split reads what follows the [Route]. Debuggers may put either slash after the commit.
func Split(rest string) (commit, path string) {
	commit, path, _ = strings.Cut(strings.ReplaceAll(rest, `\`, "/"), "/")
	return commit, path
}

// A Target is a URL on a symindex server.
type Target struct {
	Server       string // the host, and the path before the [Route]
	Commit, Path string
}

// TargetOf returns false for a URL that does not have the [Route].
func TargetOf(address string) (Target, bool) {
	u, err := url.Parse(address)
	if err != nil {
		return Target{}, false
	}
	prefix, rest, found := strings.Cut(u.Path, Route)
	commit, path := Split(rest)
	return Target{u.Host + prefix, commit, path}, found && commit != "" && path != ""
}

// A Map leads from the paths in a PDB to URLs. Its most specific rule comes first.
type Map []rule

type rule struct {
	path     string // without its star
	isPrefix bool
	url      string
}

// Parse joins the maps of one PDB. A linker writes one for each /SOURCELINK.
func Parse(documents ...[]byte) (m Map, err error) {
	for _, document := range documents {
		var file struct {
			Documents map[string]string `json:"documents"`
		}
		if err := json.Unmarshal(textenc.Decode(document), &file); err != nil {
			return nil, errors.New(`it is not JSON of the form {"documents": {"PATH*": "URL*"}}`)
		}
		for path, address := range file.Documents {
			r := rule{url: address}
			r.path, r.isPrefix = strings.CutSuffix(path, "*")
			if stars := strings.Count(address, "*"); strings.Contains(r.path, "*") || stars > 1 || r.isPrefix != (stars == 1) {
				return nil, fmt.Errorf("its rule for %.200q needs one * at the end of the path and one in the URL, or none", path)
			}
			m = append(m, r)
		}
	}
	slices.SortStableFunc(m, func(a, b rule) int { return cmp.Or(cmp.Compare(len(b.path), len(a.path)), cmp.Compare(a.url, b.url)) })
	return m, nil
}

// URL returns where a debugger asks for a source file, or "". Letter case does not matter
// to a rule, but the kind of slash does.
func (m Map) URL(path string) string {
	for _, r := range m {
		if len(path) < len(r.path) || !strings.EqualFold(path[:len(r.path)], r.path) {
			continue
		}
		rest := path[len(r.path):]
		if r.isPrefix || rest == "" {
			return strings.Replace(r.url, "*", httpclient.EscapePath(strings.ReplaceAll(rest, `\`, "/")), 1)
		}
	}
	return ""
}
