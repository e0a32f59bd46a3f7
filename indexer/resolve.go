package indexer

import (
	"context"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/resolve"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// Check asks whether origin has what a debugger will ask for, given the
// binaries and dumps of a build. Exclude leaves out modules of dumps.
func Check(ctx context.Context, build *Build, origin Origin, exclude []string) (*Findings, error) {
	return CheckWith(ctx, build, origin, CheckOptions{Exclude: exclude})
}

// CheckWith is [Check] with more options. Symbols that are stored, but poorer than
// opts.Require, are listed as missing.
func CheckWith(ctx context.Context, build *Build, origin Origin, opts CheckOptions) (*Findings, error) {
	return resolve.Check(ctx, build.internal(), origin, opts)
}

// CheckOptions says what [CheckWith] demands. Its fields are:
//
//	Exclude []string // globs of modules in dumps to leave out
//	Require Quality  // the least that passes; QualityNames if empty
type CheckOptions = resolve.CheckOptions

// A Quality is a string that says how much a debugger gets from stored symbols.
type Quality = resolve.Quality

// Each quality includes those before it.
const (
	QualityNames   = resolve.Names   // "names": of functions
	QualityLines   = resolve.Lines   // "lines": files and line numbers
	QualitySources = resolve.Sources // "sources": looked for only if they are required
)

// ParseQuality reads a [Quality]; the empty string is [QualityNames].
func ParseQuality(text string) (Quality, error) { return resolve.ParseQuality(text) }

// Fetch downloads what a debugger needs for the binaries and dumps of a build,
// and checks each file against its key. In the folder a file is at its key,
// for WinDbg, and also where gdb, lldb and minidump_stackwalk look for its kind.
func Fetch(ctx context.Context, build *Build, origin Origin, opts FetchOptions) (*Findings, error) {
	return resolve.Fetch(ctx, build.internal(), origin, opts)
}

// NeededKeys returns the keys that a debugger asks for, given the binaries and dumps of a build.
func NeededKeys(build *Build) ([]keys.Key, error) { return resolve.NeededKeys(build.internal()) }

// FetchOptions says what [Fetch] brings besides the needs of a build, and where
// to. Its fields are:
//
//	Keys    []keys.Key
//	Exclude []string // globs of modules in dumps to leave out
//	Out     string   // the folder
//	Sources bool     // also bring the source files that the symbols name
//	BuildIDs [][]byte // of ELF or Mach-O files that are brought if they are there
//	Names   map[string]string // by the path of some Keys, the name that a .dSYM or .dwp is called after
type FetchOptions = resolve.FetchOptions

// Findings is the result of [Check] or [Fetch]. Its fields are:
//
//	Found    []Finding `json:"found"`
//	Missing  []Finding `json:"missing"`
//	Warnings []Notice  `json:"warnings"`
//	Failed   []Notice  `json:"failed"`
type Findings = resolve.Findings

// A Finding is about one file that a debugger needs. Its fields are:
//
//	Path   string   `json:"path"` // the binary, or "DUMP: MODULE"
//	What   string   `json:"what"`
//	Key    keys.Key `json:"key,omitzero"`
//	Quality Quality `json:"quality,omitempty"` // of symbols, from Check
//	Reason string   `json:"reason,omitempty"`
//	Saved  string   `json:"saved,omitempty"` // where Fetch put it
//	Bundle string   `json:"bundle,omitempty"` // the .dSYM that Fetch made of it
//	Unchecked int   `json:"unchecked,omitempty"` // source files that Check did not look at
type Finding = resolve.Finding

// An Origin is somewhere files come from: an upstream.Server, or a store. It is
// an interface whose methods return [store.ErrNotFound] for a file that it lacks:
//
//	Get(ctx context.Context, request upstream.Request) (*upstream.Response, error)
//	Has(ctx context.Context, request upstream.Request) error
type Origin = content.Origin

// StoreOrigin returns a store as an [Origin].
func StoreOrigin(r store.Reader) Origin { return content.StoreOrigin(r) }
