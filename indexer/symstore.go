package indexer

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer/internal/symstore"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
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
	s.build.transactions = append(s.build.transactions, tree.Transactions...)
	for _, stray := range tree.Others {
		if dir, err := realPath(filepath.Dir(stray)); err == nil && !within(s.storeDir, dir) && !s.exclude.match(filepath.Base(stray), stray) {
			s.file(location{stray, filepath.Base(stray)}, dir, false)
		}
	}
	for _, filed := range tree.Files {
		if filed.Path == "" {
			filed.Path = at.join(filed.Key.String()).path
		}
		if dir, _ := realPath(filepath.Dir(filed.Path)); within(s.storeDir, dir) || s.exclude.match(filed.Key.String(), filed.Path) {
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
	f := &File{Path: filed.Path, name: filed.Key.Name(), folder: diskFolder(filepath.Dir(filed.Path)), filed: filed.Key, content: &content{local: filed.Path}}
	if filed.Cabinet {
		dir, err := s.build.scratchDir()
		if err != nil {
			return err
		}
		if f.content, err = unpackCabinet(s.ctx, f.content, filed.Key.File(), dir); err != nil {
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
	} else if err := checkKey(s.ctx, f.content, filed.Key); err == nil {
		f.Keys = []keys.Key{filed.Key}
	} else if f.Keys = result.Keys; len(f.Keys) > 0 {
		s.build.warn(f.Path, fmt.Sprintf("filed under %s, but its content has the key %s, which is used instead", filed.Key, f.Keys[0]))
	} else {
		return err
	}
	s.addEmbedded(f, result.Embedded)
	s.build.add(f)
	return nil
}

// publicationOf turns a transaction into a publication whose id depends on the
// transaction alone, so that a second run finds it again.
func publicationOf(t symstore.Transaction) store.Publication {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %d %q %q %q", t.ID, t.Time.Unix(), t.Product, t.Version, t.Comment))
	id := uuid.UUID(sum[:16])
	// The number keeps transactions of the same second in order.
	number, _ := strconv.ParseUint(t.ID, 10, 64)
	binary.BigEndian.PutUint64(id[:], uint64(max(0, t.Time.UnixMilli()))<<16|0x7000|number>>6&0xfff)
	id[8] = 0x80 | byte(number&0x3f)
	return store.Publication{ID: id, Time: t.Time, Product: t.Product, Version: t.Version, Comment: t.Comment}
}
