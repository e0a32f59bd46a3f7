package scan

import (
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/symstore"
	"github.com/symindex/symindex/keys"
)

func isSymstore(dir string, entries []fs.DirEntry) bool {
	return slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
		name := entry.Name()
		return strings.EqualFold(name, "000Admin") || strings.EqualFold(name, "pingme.txt") || strings.EqualFold(name, "index2.txt")
	}) && symstore.Is(dir)
}

// symstore takes the files of a symstore.exe tree, and its transactions.
func (s *scanner) symstore(at location) {
	tree, err := symstore.Read(s.ctx, at.path)
	if err != nil {
		s.build.fail(at.path, err)
		return
	}
	for _, problem := range tree.Problems {
		s.build.fail(at.path, problem)
	}
	s.build.Transactions = append(s.build.Transactions, tree.Transactions...)
	for _, stray := range tree.Others {
		if dir, err := realPath(filepath.Dir(stray)); err == nil && !within(s.storeDir, dir) && !s.exclude.Match(filepath.Base(stray), stray) {
			s.file(location{stray, filepath.Base(stray)}, dir, false)
		}
	}
	for _, filed := range tree.Files {
		if filed.Path == "" {
			filed.Path = at.join(filed.Key.String()).path
		}
		if dir, _ := realPath(filepath.Dir(filed.Path)); within(s.storeDir, dir) || s.exclude.Match(filed.Key.String(), filed.Path) {
			continue
		}
		s.start(filed.Path, func() {
			if err := s.takeFiled(filed, within(filepath.Clean(at.path), filed.Path)); err != nil {
				s.build.fail(filed.Path, err)
			}
		})
	}
}

func (s *scanner) takeFiled(filed symstore.File, inTree bool) error {
	if filed.Err != nil {
		return filed.Err
	}
	f := &File{Path: filed.Path, Name: filed.Key.Name(), Below: path.Base(filed.Key.String()), Neighbours: diskNeighbours(filepath.Dir(filed.Path)), Filed: filed.Key, Content: content.At(filed.Path)}
	if filed.Cabinet {
		dir, err := s.build.scratchDir()
		if err != nil {
			return err
		}
		f.Content, err = content.UnpackCabinet(s.ctx, f.Content, filed.Key.File(), dir)
		if err != nil {
			return err
		}
	}
	result, err := f.recognise()
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(result.Keys, func(key keys.Key) bool { return key.Path() == filed.Key.Path() }); i >= 0 {
		f.Keys = result.Keys[i : i+1]
	} else if !inTree && len(result.Keys) == 0 {
		// A pointer must not be a way to publish any file on this machine.
		return fmt.Errorf("the file.ptr of %s leads to it, but it is no symbol file", filed.Key)
	} else if err := f.Content.CheckKey(s.ctx, filed.Key); err == nil {
		f.Keys = []keys.Key{filed.Key}
	} else if len(result.Keys) > 0 {
		f.Keys = result.Keys
		s.build.warn(f.Path, fmt.Sprintf("filed under %s, but its content has the key %s, which is used instead", filed.Key, f.Keys[0]))
	} else {
		return err
	}
	s.addEmbedded(f, result.Embedded)
	s.build.add(f)
	return nil
}
