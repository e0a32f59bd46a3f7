package indexer

import (
	"bytes"
	"crypto/sha256"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/symindex/symindex/keys"
)

// A folder finds the files beside a file, on disk or in an archive.
type folder interface {
	// find returns the content at a slash-separated relative path, or nil. The
	// last name may differ in letter case.
	find(name string) *content
}

type diskFolder string

func (d diskFolder) find(name string) *content {
	p := filepath.Join(string(d), filepath.FromSlash(name))
	for _, p := range []string{p, filepath.Join(filepath.Dir(p), keys.Fold(filepath.Base(p)))} {
		if stat, err := os.Stat(p); err == nil && stat.Mode().IsRegular() {
			return &content{local: p}
		}
	}
	return nil
}

type archiveFolder struct {
	files map[string]string // scratch files by folded entry path
	dir   string
}

func (a archiveFolder) find(name string) *content {
	if local := a.files[keys.Fold(path.Join(a.dir, name))]; local != "" {
		return &content{local: local}
	}
	return nil
}

// noFolder is where an uploaded file is: nothing lies beside it.
type noFolder struct{}

func (noFolder) find(string) *content { return nil }

// baseName returns the last part of a path from any system, in lower case.
func baseName(p string) string { return keys.Fold(p[strings.LastIndexAny(p, `/\`)+1:]) }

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
	if script, ok := scriptOf(f.name); ok && f.format == "" {
		return s.addSourceMapKey(f, script)
	}
	if !keys.IsRuntimeHelper(f.name) || !slices.ContainsFunc(f.Keys, isImageKey) {
		return "", nil
	}
	for _, name := range []string{"coreclr.dll", "CoreCLR.dll", "libcoreclr.so", "libcoreclr.dylib"} {
		runtime := &File{name: name, content: f.folder.find(name)}
		if runtime.content == nil {
			continue
		}
		result, _ := runtime.recognise() // a damaged runtime is reported under its own path
		for _, image := range result.Keys {
			if key, err := keys.RuntimeHelper(f.name, image); err == nil {
				f.addKey(key)
			}
		}
	}
	return "", nil
}

func isImageKey(key keys.Key) bool {
	kind := key.Kind()
	return kind == keys.KindPE || kind == keys.KindELF || kind == keys.KindMachO
}

func (s *scanner) addSourceMapKey(f *File, script string) (skip string, err error) {
	if isJSON, err := inspect(f.content, startsAsSourceMap); err != nil {
		return "", err
	} else if !isJSON {
		return "not a source map: it holds no JSON object", nil
	}
	beside := f.folder.find(script)
	if beside == nil {
		return "a source map's key comes from its script, and " + script + " is not beside it", nil
	}
	sum := sha256.New()
	if err := beside.feed(s.ctx, sum); err != nil {
		return "", err
	}
	key, err := keys.SourceMap(script, [sha256.Size]byte(sum.Sum(nil)))
	if err == nil {
		f.addKey(key)
	}
	return "", err
}

// startsAsSourceMap allows byte-order marks, UTF-16, and the ")]}'" that the
// format lets servers put first.
func startsAsSourceMap(r io.ReaderAt, size int64) (bool, error) {
	head := make([]byte, min(size, 512))
	if _, err := io.ReadFull(io.NewSectionReader(r, 0, size), head); err != nil {
		return false, err
	}
	for len(head) > 0 && strings.IndexByte("\xef\xbb\xbf\xff\xfe\x00 \t\r\n", head[0]) >= 0 {
		head = head[1:]
	}
	return bytes.HasPrefix(head, []byte("{")) || bytes.HasPrefix(head, []byte(")]}")), nil
}
