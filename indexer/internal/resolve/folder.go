package resolve

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/breakpad"
	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
)

// A folder is where [Fetch] puts files: each at its key, and under the names that other tools look for.
type folder struct{ *os.Root }

func (f folder) at(key keys.Key) *content.File { return content.In(f.Root, key.Path()) }

func (f folder) has(name string) bool {
	_, err := f.Lstat(name)
	return err == nil
}

// pathOf returns a name as the user would type it.
func (f folder) pathOf(name string) string { return filepath.Join(f.Name(), name) }

func (f folder) copyTo(ctx context.Context, name string, file *content.File) error {
	out, err := f.Create(name)
	if err != nil {
		return err
	}
	return errors.Join(file.CopyTo(ctx, out), out.Close())
}

// install makes a file appear whole or not at all.
func (f folder) install(name string, write func(temp string) error) error {
	if err := f.MkdirAll(path.Dir(name), 0o777); err != nil {
		return err
	}
	temp := path.Join(path.Dir(name), "."+uuid.NewString())
	defer func() { _ = f.Remove(temp) }()
	if err := write(temp); err != nil {
		return err
	}
	return f.Rename(temp, name)
}

// link gives the file at a key further names.
func (f folder) link(ctx context.Context, key keys.Key, names ...string) error {
	for _, name := range names {
		err := f.install(name, func(temp string) error {
			if f.Link(key.Path(), temp) == nil {
				return nil
			}
			return f.copyTo(ctx, temp, f.at(key))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// linkForGDB gives an ELF file the names under which gdb looks for it.
func (f folder) linkForGDB(ctx context.Context, need identify.Need, key keys.Key) error {
	id, err := content.Inspect(f.at(key), identify.BuildID)
	if err != nil || len(id) < 2 {
		return err
	}
	names := []string{fmt.Sprintf(".build-id/%02x/%x", id[0], id[1:])}
	if key.Kind() == keys.KindELFSymbols {
		names[0] += ".debug"
	}
	return f.link(ctx, key, append(names, sysrootNames(need)...)...)
}

// below returns where a path from another machine goes in one of the folder's own, or "".
func below(dir, recorded string) string {
	// Cleaned as an absolute path, it cannot climb out.
	name := dir + path.Clean("/"+strings.ReplaceAll(recorded, `\`, "/"))
	if !filepath.IsLocal(name) || name == dir+"/" {
		return ""
	}
	return name
}

// sysrootNames returns where the dumped process had a file, below the folder sysroot.
func sysrootNames(need identify.Need) (names []string) {
	for _, recorded := range need.ModulePaths {
		if name := below("sysroot", recorded); name != "" {
			names = append(names, name)
		}
	}
	return names
}

// linkPackage puts a .dwp where gdb looks for PROGRAM.dwp: beside the program's
// symbols, and in its debug-file-directory.
func (f folder) linkPackage(ctx context.Context, program string, need identify.Need, key keys.Key) error {
	if program == "" { // it was asked for by its key
		return nil
	}
	name := identify.BaseName(program) + ".dwp"
	return f.link(ctx, key, name, fmt.Sprintf(".build-id/%02x/%s", need.BuildID[0], name))
}

// linkForStackwalk spells a Breakpad file's path as minidump_stackwalk does: the module as the
// dump or the file names it, the id in upper case but for the age, and no extension dropped but .pdb.
func (f folder) linkForStackwalk(ctx context.Context, need identify.Need, key keys.Key) error {
	module, err := content.Inspect(f.at(key), breakpad.ReadModule)
	if err != nil {
		return err
	}
	id, age := key.ID(), 8
	if len(id) > 32 {
		age = 32
	}
	id = strings.ToUpper(id[:age]) + id[age:]
	for _, name := range []string{identify.BaseName(module.Name), need.Name, need.Module} {
		if keys.Fold(name) != key.Name() {
			continue
		}
		stem := name
		if ext := path.Ext(name); strings.EqualFold(ext, ".pdb") {
			stem = strings.TrimSuffix(name, ext)
		}
		if err := f.link(ctx, key, path.Join(name, id, stem+".sym")); err != nil {
			return err
		}
	}
	return nil
}
