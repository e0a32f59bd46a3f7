// Package resolve finds what a debugger will ask for, given binaries and crash
// dumps. [Check] asks a store or a server whether it has those files, and [Fetch]
// downloads them.
package resolve

import (
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/dump"
	"github.com/symindex/symindex/indexer/internal/glob"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// requestsFor lists the ways to ask for a need; any one will do.
func requestsFor(need identify.Need) []upstream.Request {
	var all []upstream.Request
	for _, key := range need.Keys {
		request := upstream.Request{Key: respell(key, need.Name), BuildID: need.BuildID, Checksum: need.Checksum}
		all = append(all, request)
		if kind := key.Kind(); kind == keys.KindELF || kind == keys.KindMachO {
			request.AnyName = true
			all = append(all, request)
		}
	}
	return all
}

// respell gives a key the letter case of name, which a plain web server needs.
func respell(key keys.Key, name string) keys.Key {
	segments := strings.Split(key.String(), "/")
	for i, segment := range segments {
		if i != 1 && keys.Fold(segment) == keys.Fold(name) {
			segments[i] = name
		}
	}
	if spelled, err := keys.Parse(strings.Join(segments, "/")); err == nil {
		return spelled
	}
	return key
}

// firstFound tries each request for a need until one is not a miss.
func firstFound(need identify.Need, try func(upstream.Request) error) (upstream.Request, error) {
	miss := store.ErrNotFound
	for _, request := range requestsFor(need) {
		err := try(request)
		if need.IfThere && errors.Is(err, identify.ErrWrongKey) {
			miss = err // debuginfod has one URL for ELF and Mach-O, so it may fit the next key
		} else if !errors.Is(err, store.ErrNotFound) {
			return request, err
		} else if errors.Is(err, upstream.ErrUnsure) {
			miss = err
		}
	}
	return upstream.Request{}, miss
}

// ownSpelling returns a key as the need spells it.
func ownSpelling(need identify.Need, key keys.Key) keys.Key {
	for _, own := range need.Keys {
		if own.Path() == key.Path() {
			return own
		}
	}
	return keys.Key{}
}

// supplementsOf returns the dwz file that the symbols found for parent name, if any.
func supplementsOf(parent identify.Need, symbols *content.File, key keys.Key) ([]identify.Need, error) {
	needs, err := symbols.Supplements(key)
	for i := range needs {
		needs[i].Module = parent.Module
	}
	return needs, err
}

// needsOfID returns the symbols and the image with a build id, but for those among some keys.
func needsOfID(id []byte, have []keys.Key) (needs []identify.Need) {
	elfSymbols, err := keys.ELFSymbols(id)
	if err != nil {
		return nil
	}
	image, _ := keys.ELF(unnamed, id) // its key is the shorter one
	symbols, images := []keys.Key{elfSymbols}, []keys.Key{image}
	if len(id) == len(uuid.UUID{}) {
		image, _ = keys.MachO(unnamed, uuid.UUID(id))
		symbols, images = append(symbols, keys.MachOSymbols(uuid.UUID(id))), append(images, image)
	}
	for _, need := range []identify.Need{{What: "symbols", Keys: symbols}, {What: "binary", Keys: images}} {
		need.BuildID, need.IfThere = id, true
		isAmong := func(key keys.Key) bool {
			return slices.ContainsFunc(have, func(k keys.Key) bool { return k.ID() == key.ID() })
		}
		if !slices.ContainsFunc(need.Keys, isAmong) {
			needs = append(needs, need)
		}
	}
	return needs
}

// unnamed stands in a key for the name of an image that is asked for by its id alone.
const unnamed = "_"

// needsOf lists what a binary or a dump needs. Modules that exclude matches
// are left out.
func needsOf(f *scan.File, exclude glob.Set) ([]identify.Need, error) {
	if len(f.Keys) == 0 {
		modules, err := content.Inspect(f.Content, dump.Modules)
		if !errors.Is(err, dump.ErrNotDump) {
			return moduleNeeds(modules, exclude), err
		}
	}
	return f.Content.Needs(f.Name)
}

func moduleNeeds(modules []dump.Module, exclude glob.Set) []identify.Need {
	var all []identify.Need
	for _, m := range modules {
		slashed := strings.ReplaceAll(m.Path, `\`, "/")
		if m.Virtual || exclude.Match(strings.TrimLeft(slashed, "/"), slashed) {
			continue
		}
		if !m.Image.IsZero() {
			all = append(all, identify.Need{
				What: "binary", Keys: []keys.Key{m.Image}, Name: m.Name, BuildID: m.BuildID,
				Module: m.Name, ModulePaths: append([]string{m.Path}, m.Aliases...),
			})
		}
		symbols := identify.Need{What: "symbols", Keys: m.Symbols, Name: m.SymbolName, BuildID: m.BuildID, Module: m.Name}
		if len(m.Symbols) == 0 {
			symbols.Problem = m.Problem
		}
		if len(m.Symbols) > 0 || m.Problem != "" {
			all = append(all, symbols)
		}
		all = append(all, dotnetNeeds(m, exclude)...)
	}
	return all
}

// dotnetNeeds returns the PDBs of an assembly in a core, and the helpers of the runtime.
func dotnetNeeds(m dump.Module, exclude glob.Set) (needs []identify.Need) {
	for _, helper := range identify.NeedsOfRuntime(m.Image) {
		beside := path.Join(path.Dir(m.Path), helper.Name)
		if !exclude.Match(strings.TrimLeft(beside, "/"), beside) {
			helper.ModulePaths = []string{beside}
			needs = append(needs, helper)
		}
	}
	if m.Assembly != nil {
		named, err := identify.NeedsOfImage(m.Assembly)
		if err != nil {
			named = []identify.Need{{What: "symbols", Problem: err.Error()}}
		}
		needs = append(needs, named...)
	}
	for i := range needs {
		needs[i].Module = m.Name
	}
	return needs
}
