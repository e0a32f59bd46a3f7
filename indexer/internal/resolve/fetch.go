package resolve

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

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
	Sources bool // also bring the source files that the symbols name

	// BuildIDs are those of ELF or Mach-O files that are brought if they are there.
	BuildIDs [][]byte

	// Names has, by the path of some Keys, the name of that file. A .dSYM or .dwp is called after it.
	Names map[string]string
}

// programOf returns the name of the image among the Keys that some symbols belong to, or "".
func (o FetchOptions) programOf(symbols keys.Key) string {
	for _, key := range o.Keys {
		if symbols.IsSymbols() && identify.IsImageKey(key) && bytes.Equal(key.BuildID(), symbols.BuildID()) {
			return cmp.Or(o.Names[key.Path()], key.Name())
		}
	}
	return ""
}

// Fetch downloads what a debugger needs for the binaries and dumps of a build,
// and checks each file against its key. In the folder a file is at its key,
// for WinDbg, and also where gdb, lldb and minidump_stackwalk look for its kind.
func Fetch(ctx context.Context, build *scan.Build, origin content.Origin, opts FetchOptions) (*Findings, error) {
	s, err := newSurvey(build, opts.Exclude)
	if err != nil {
		return nil, err
	}
	for _, key := range opts.Keys {
		s.add(&scan.File{Path: key.String(), Name: opts.programOf(key)}, identify.Need{What: "file", Keys: []keys.Key{key}})
	}
	for _, id := range opts.BuildIDs {
		s.add(&scan.File{Path: hex.EncodeToString(id)}, needsOfID(id, opts.Keys)...)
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
	f := &fetcher{survey: s, FetchOptions: opts, origin: origin, out: folder{out}, started: map[string]func() error{}, binaries: map[string]string{}}
	for i, need := range s.needs {
		for _, key := range need.Keys {
			f.binaries[key.Path()] = cmp.Or(f.binaries[key.Path()], need.Module, s.owners[i].Name, opts.Names[key.Path()])
		}
	}
	findings := s.run(downloads, func(owner *scan.File, need identify.Need) { f.fetch(ctx, owner, need, true) })
	f.makeBundles(ctx, findings)
	if len(findings.Found) > 0 {
		// This file makes dbghelp read a plain folder as a symbol store.
		err = out.WriteFile("pingme.txt", nil, 0o666)
	}
	return findings, errors.Join(err, ctx.Err())
}

type fetcher struct {
	*survey
	FetchOptions
	origin content.Origin
	out    folder

	sources  sync.Map          // the digest of each source file, by its name in the folder
	binaries map[string]string // the name of the binary, by the path of a key that it needs

	startedMu sync.Mutex
	started   map[string]func() error
}

// fetch also brings the supplements and sources of the file that it finds, if deeper is set.
// It returns that file's key.
func (f *fetcher) fetch(ctx context.Context, owner *scan.File, need identify.Need, deeper bool) keys.Key {
	request, err := f.find(ctx, need)
	if err != nil {
		f.note(owner, need, Finding{}, err)
		return keys.Key{}
	}
	key := request.Key
	err = f.linkForTools(ctx, owner, need, key)
	var supplements []identify.Need
	if err == nil && deeper && key.Kind() == keys.KindELFSymbols {
		supplements, err = supplementsOf(need, f.out.at(key), key)
	}
	f.note(owner, need, Finding{Key: ownSpelling(need, key), Saved: f.out.pathOf(key.Path())}, err)
	var dwz keys.Key
	for _, supplement := range supplements {
		if found := f.fetch(ctx, owner, supplement, false); found.IsSymbols() {
			dwz = found
		}
	}
	if err == nil && deeper && f.Sources && namesSources(key) && !need.Supplement {
		f.fetchSources(ctx, owner, need, request, dwz)
	}
	// minidump_stackwalk reads nothing else, so a .sym comes beside better symbols too.
	if last := need.Keys[len(need.Keys)-1]; last.Kind() == keys.KindBreakpad && key.Kind() != keys.KindBreakpad {
		need.Keys, need.What, need.IfThere = []keys.Key{last}, "Breakpad symbols", true
		f.fetch(ctx, owner, need, false)
	}
	return key
}

func namesSources(key keys.Key) bool {
	return key.IsSymbols() || slices.Contains([]keys.Kind{keys.KindPDB, keys.KindPDZ, keys.KindPortablePDB}, key.Kind())
}

func (f *fetcher) linkForTools(ctx context.Context, owner *scan.File, need identify.Need, key keys.Key) error {
	switch kind := key.Kind(); {
	case kind == keys.KindELF || kind == keys.KindELFSymbols:
		return f.out.linkForGDB(ctx, need, key)
	case kind == keys.KindRuntimeHelper:
		return f.out.link(ctx, key, sysrootNames(need)...)
	case kind == keys.KindBreakpad:
		return f.out.linkForStackwalk(ctx, need, key)
	case identify.IsPackageKey(key):
		return f.out.linkPackage(ctx, cmp.Or(need.Module, owner.Name), need, key)
	}
	return nil
}

// find brings the first file that meets a need. Several dumps may need the same.
func (f *fetcher) find(ctx context.Context, need identify.Need) (upstream.Request, error) {
	return firstFound(need, func(request upstream.Request) error {
		result, _ := f.once(fmt.Sprint(request.AnyName, request.Key.Path()), func() error { return f.bring(ctx, request) })
		return result()
	})
}

// once returns a function that does the work with an id only once, and whether it was asked for before.
func (f *fetcher) once(id string, work func() error) (result func() error, known bool) {
	f.startedMu.Lock()
	defer f.startedMu.Unlock()
	if result, known = f.started[id]; !known {
		result = sync.OnceValue(work)
		f.started[id] = result
	}
	return result, known
}

func (f *fetcher) bring(ctx context.Context, request upstream.Request) error {
	key := request.Key
	if identify.BytesDetermine(key) && f.out.at(key).CheckKey(ctx, key) == nil {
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
	return f.out.install(key.Path(), func(temp string) error { return f.out.copyTo(ctx, temp, file.File) })
}
