package resolve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"

	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store/upstream"
)

// downloads is how many files [Fetch] brings at once.
const downloads = 8

// FetchOptions says what [Fetch] brings besides the needs of a build, and where to.
type FetchOptions struct {
	Keys    []keys.Key
	Exclude []string // globs of modules in dumps to leave out
	Out     string
}

// Fetch downloads what a debugger needs for the binaries and dumps of a build,
// and checks each file against its key. In the folder a file is at its key,
// for WinDbg; ELF files are also under .build-id and sysroot, for gdb.
func Fetch(ctx context.Context, build *scan.Build, origin content.Origin, opts FetchOptions) (*Findings, error) {
	s, err := newSurvey(build, opts.Exclude)
	if err != nil {
		return nil, err
	}
	for _, key := range opts.Keys {
		s.add(&scan.File{Path: key.String()}, identify.Need{What: "file", Keys: []keys.Key{key}})
	}
	if len(s.needs) == 0 {
		return s.run(downloads, nil), fmt.Errorf("%w to fetch for: no key, dump or binary that names symbols", scan.ErrNothingFound)
	}
	if err := os.MkdirAll(opts.Out, 0o777); err != nil {
		return nil, err
	}
	out, err := os.OpenRoot(opts.Out)
	if err != nil {
		return nil, err
	}
	defer out.Close()
	f := &fetcher{survey: s, origin: origin, out: out, started: map[string]func() error{}}
	findings := s.run(downloads, func(owner *scan.File, need identify.Need) { f.fetch(ctx, owner, need, true) })
	if len(findings.Found) > 0 {
		// This file makes dbghelp read a plain folder as a symbol store.
		err = out.WriteFile("pingme.txt", nil, 0o666)
	}
	return findings, errors.Join(err, ctx.Err())
}

type fetcher struct {
	*survey
	origin content.Origin
	out    *os.Root

	startedMu sync.Mutex
	started   map[string]func() error
}

// fetch also brings the supplements of the file that it finds, if deeper is set.
func (f *fetcher) fetch(ctx context.Context, owner *scan.File, need identify.Need, deeper bool) {
	request, err := firstFound(need, func(request upstream.Request) error { return f.once(ctx, request) })
	if err != nil {
		f.note(owner, need, Finding{}, err)
		return
	}
	key := request.Key
	saved := content.In(f.out, key.Path())
	var supplements []identify.Need
	if kind := key.Kind(); kind == keys.KindELF || kind == keys.KindELFSymbols {
		err = f.linkForGDB(ctx, need, saved, key)
		if err == nil && deeper && kind == keys.KindELFSymbols {
			supplements, err = supplementsOf(need, saved, key)
		}
	}
	if key.Kind() == keys.KindRuntimeHelper {
		err = f.link(ctx, saved, key, sysrootNames(need)...)
	}
	if identify.IsPackageKey(key) {
		err = f.linkPackage(ctx, cmp.Or(need.Module, owner.Name), need, saved, key)
	}
	f.note(owner, need, Finding{Key: ownSpelling(need, key), Saved: filepath.Join(f.out.Name(), key.Path())}, err)
	for _, supplement := range supplements {
		f.fetch(ctx, owner, supplement, false)
	}
}

// once brings a file that several dumps may need.
func (f *fetcher) once(ctx context.Context, request upstream.Request) error {
	id := fmt.Sprint(request.AnyName, request.Key.Path())
	f.startedMu.Lock()
	bring, ok := f.started[id]
	if !ok {
		bring = sync.OnceValue(func() error { return f.bring(ctx, request) })
		f.started[id] = bring
	}
	f.startedMu.Unlock()
	return bring()
}

func (f *fetcher) bring(ctx context.Context, request upstream.Request) error {
	key := request.Key
	if identify.BytesDetermine(key) && content.In(f.out, key.Path()).CheckKey(ctx, key) == nil {
		return nil // from an earlier run
	}
	file, err := content.Download(ctx, f.origin, request)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := file.CheckKey(ctx, key); err != nil {
		return err
	}
	return f.install(key.Path(), func(temp string) error { return f.copyTo(ctx, temp, file.File) })
}

func (f *fetcher) copyTo(ctx context.Context, name string, file *content.File) error {
	out, err := f.out.Create(name)
	if err != nil {
		return err
	}
	return errors.Join(file.CopyTo(ctx, out), out.Close())
}

// install makes a file appear whole or not at all.
func (f *fetcher) install(name string, write func(temp string) error) error {
	if err := f.out.MkdirAll(path.Dir(name), 0o777); err != nil {
		return err
	}
	temp := path.Join(path.Dir(name), "."+uuid.NewString())
	defer func() { _ = f.out.Remove(temp) }()
	if err := write(temp); err != nil {
		return err
	}
	return f.out.Rename(temp, name)
}

// linkForGDB gives an ELF file the names under which gdb looks for it.
func (f *fetcher) linkForGDB(ctx context.Context, need identify.Need, saved *content.File, key keys.Key) error {
	id, err := content.Inspect(saved, identify.BuildID)
	if err != nil || len(id) < 2 {
		return err
	}
	names := []string{fmt.Sprintf(".build-id/%02x/%x", id[0], id[1:])}
	if key.Kind() == keys.KindELFSymbols {
		names[0] += ".debug"
	}
	return f.link(ctx, saved, key, append(names, sysrootNames(need)...)...)
}

// sysrootNames returns where the dumped process had a file, below the folder sysroot.
func sysrootNames(need identify.Need) (names []string) {
	for _, recorded := range need.ModulePaths {
		// Cleaned as an absolute path, it cannot climb out of sysroot.
		name := "sysroot" + path.Clean("/"+strings.ReplaceAll(recorded, `\`, "/"))
		if filepath.IsLocal(name) && name != "sysroot/" {
			names = append(names, name)
		}
	}
	return names
}

// linkPackage puts a .dwp where gdb looks for PROGRAM.dwp: beside the program's
// symbols, and in its debug-file-directory.
func (f *fetcher) linkPackage(ctx context.Context, program string, need identify.Need, saved *content.File, key keys.Key) error {
	if program == "" { // it was asked for by its key
		return nil
	}
	name := identify.BaseName(program) + ".dwp"
	return f.link(ctx, saved, key, name, fmt.Sprintf(".build-id/%02x/%s", need.BuildID[0], name))
}

// link gives a saved file further names.
func (f *fetcher) link(ctx context.Context, saved *content.File, key keys.Key, names ...string) error {
	for _, name := range names {
		err := f.install(name, func(temp string) error {
			if f.out.Link(key.Path(), temp) == nil {
				return nil
			}
			return f.copyTo(ctx, temp, saved)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
