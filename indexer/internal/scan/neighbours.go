package scan

import (
	"crypto/sha256"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/symindex/symindex/binformats/pe"
	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
)

// Neighbours finds the files beside a file, on disk or in an archive.
type Neighbours interface {
	// Find returns the file at a slash-separated relative path, or nil. The
	// last name may differ in letter case.
	Find(name string) *content.File
}

// diskNeighbours is the path of a folder.
type diskNeighbours string

func (d diskNeighbours) Find(name string) *content.File {
	p := filepath.Join(string(d), filepath.FromSlash(name))
	for _, p := range []string{p, filepath.Join(filepath.Dir(p), keys.Fold(filepath.Base(p)))} {
		if stat, err := os.Stat(p); err == nil && stat.Mode().IsRegular() {
			return content.At(p)
		}
	}
	return nil
}

type archiveNeighbours struct {
	files map[string]string // scratch files by folded entry path
	dir   string
}

func (a archiveNeighbours) Find(name string) *content.File {
	if local := a.files[keys.Fold(path.Join(a.dir, name))]; local != "" {
		return content.At(local)
	}
	return nil
}

// noNeighbours is for an uploaded file.
type noNeighbours struct{}

func (noNeighbours) Find(string) *content.File { return nil }

// scriptOf returns the name of the script that a source map's name belongs to.
func scriptOf(name string) (script string, ok bool) {
	ext := path.Ext(name)
	script = strings.TrimSuffix(name, ext)
	return script, strings.EqualFold(ext, ".map") && isScript(script)
}

func isScript(name string) bool {
	return slices.Contains([]string{".js", ".mjs", ".cjs"}, strings.ToLower(path.Ext(name)))
}

// addNeighbourKeys adds the keys that depend on a file nearby, or says why a
// file that needs one has none.
func (s *scanner) addNeighbourKeys(f *File) (skip string, err error) {
	if script, ok := scriptOf(f.Name); ok && f.Format == "" {
		return s.addSourceMapKey(f, script)
	}
	if !keys.IsRuntimeHelper(f.Name) || !slices.ContainsFunc(f.Keys, identify.IsImageKey) {
		return "", nil
	}
	for _, name := range []string{"coreclr.dll", "CoreCLR.dll", "CORECLR.DLL", "clr.dll", "Clr.dll", "CLR.dll", "CLR.DLL", "libcoreclr.so", "libcoreclr.dylib"} {
		runtime := f.Neighbours.Find(name)
		if runtime == nil {
			continue
		}
		result, _ := runtime.Identify(name) // a damaged runtime is reported under its own path
		for _, image := range result.Keys {
			if key, err := keys.RuntimeHelper(f.Name, image); err == nil {
				f.addKey(key)
			}
			if key, err := keys.RuntimeHelper(longName(f, runtime), image); err == nil {
				f.addKey(key)
			}
		}
	}
	return "", nil
}

// longName returns the other name by which debuggers ask for a helper, or "" if it has
// none, or if the file with that name lies beside it.
func longName(helper *File, runtime *content.File) string {
	own, ownErr := content.Inspect(helper.Content, pe.ReadVersion)
	target, targetErr := content.Inspect(runtime, pe.ReadVersion)
	if ownErr != nil || targetErr != nil {
		return ""
	}
	name := identify.LongHelperName(helper.Name, own, target)
	if name == "" || helper.Neighbours.Find(name) != nil {
		return ""
	}
	return name
}

func (s *scanner) addSourceMapKey(f *File, script string) (skip string, err error) {
	if isJSON, err := content.Inspect(f.Content, identify.StartsAsSourceMap); err != nil {
		return "", err
	} else if !isJSON {
		return "not a source map: it holds no JSON object", nil
	}
	beside := f.Neighbours.Find(script)
	if beside == nil {
		return "a source map's key comes from its script, and " + script + " is not beside it", nil
	}
	sum := sha256.New()
	if err := beside.CopyTo(s.ctx, sum); err != nil {
		return "", err
	}
	key, err := keys.SourceMap(script, [sha256.Size]byte(sum.Sum(nil)))
	if err == nil {
		f.addKey(key)
	}
	return "", err
}
