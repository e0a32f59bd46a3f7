package publish

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"runtime"
	"slices"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/resolve"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A claim is one file asking for one key.
type claim struct {
	file *scan.File
	key  keys.Key

	// ifTaken is what a dry run reports if an earlier round has taken the key.
	ifTaken Status
}

func (c claim) digest() store.Digest { return c.file.Content.Digest() }

// sources returns the source files that were found for the key.
func (c claim) sources() []store.Source {
	for _, list := range c.file.Sources {
		if list.Symbols.Path() == c.key.Path() {
			return list.Files
		}
	}
	return nil
}

// A plan says which claims go to the store, and when.
type plan struct {
	policy Policy

	// The first round has one claim for each key. Files in conflict with it follow
	// in later rounds, and meet it in the store as if they had been added afterwards.
	rounds    [][]claim
	outranked []outranked
	failed    []scan.Notice
	warnings  []scan.Notice
}

// An outranked file has lost a key to its twin.
type outranked struct {
	file   *scan.File
	reason string
}

func makePlan(ctx context.Context, files []*scan.File, policy Policy) plan {
	p := plan{policy: policy, warnings: resolve.Mismatches(ctx, files)}
	byKey := map[string][]claim{}
	for _, f := range files {
		for _, key := range f.Keys {
			if p.leavesOut(f, key) {
				continue
			}
			byKey[key.Path()] = append(byKey[key.Path()], claim{f, key, policy.OnConflict.status()})
		}
	}
	var contested []claim
	for _, claims := range byKey {
		if len(claims) > 1 {
			contested = append(contested, claims...)
		}
	}
	// dropCopies reports the failures.
	parallel.Each(runtime.GOMAXPROCS(0), contested, func(c claim) { _ = c.file.Content.Hash(ctx) })

	for _, path := range slices.Sorted(maps.Keys(byKey)) {
		claims := byKey[path]
		if len(claims) > 1 {
			claims = p.dropTwins(p.dropCopies(ctx, claims))
		}
		for round, c := range claims {
			if round == len(p.rounds) {
				p.rounds = append(p.rounds, nil)
			}
			p.rounds[round] = append(p.rounds[round], c)
		}
	}
	return p
}

// leavesOut reports whether symbols are too poor to store. Under their key they
// would keep a server from asking its upstreams for better ones.
func (p *plan) leavesOut(f *scan.File, key keys.Key) bool {
	if !key.IsSymbols() {
		return false
	}
	grade, err := f.Content.Grade(key)
	if err != nil || grade.Quality > identify.Nothing {
		return false // storing reports a file that cannot be read
	}
	p.warnings = append(p.warnings, scan.Notice{Path: f.Path, Reason: "not stored as symbols, since it has not even function names: " + grade.Advice})
	return true
}

// dropCopies keeps the first of the claims to one key that have the same bytes.
func (p *plan) dropCopies(ctx context.Context, claims []claim) []claim {
	seen := map[store.Digest]bool{}
	return slices.DeleteFunc(claims, func(c claim) bool {
		if err := c.file.Content.Hash(ctx); err != nil {
			p.failed = append(p.failed, scan.Failure(c.file.Path, err))
			return true
		}
		copied := seen[c.digest()]
		seen[c.digest()] = true
		return copied
	})
}

// dropTwins puts the best of the claims to one key first, and drops its twins.
// An image's key goes to the most stripped file, and any other to the richest.
func (p *plan) dropTwins(claims []claim) []claim {
	if len(claims) < 2 || !CanHaveTwins(claims[0].key) {
		return claims
	}
	key := claims[0].key
	profiles := map[*scan.File]identify.Profile{}
	for _, c := range claims {
		profile, err := profileOf(c.file.Content, key)
		if err != nil {
			return claims
		}
		profiles[c.file] = profile
	}
	image := isImage(key, profiles[claims[0].file])
	slices.SortStableFunc(claims, func(a, b claim) int {
		order := compareRichness(profiles[a.file], profiles[b.file])
		if image {
			order = cmp.Or(cmp.Compare(profiles[a.file].DebugBytes, profiles[b.file].DebugBytes), order)
		} else {
			order = -order
		}
		if order != 0 || !hasForms(key) {
			return order
		}
		return cmp.Compare(a.file.Size, b.file.Size)
	})
	best := claims[0].file
	for i, c := range claims {
		claims[i].ifTaken = decide(key, profiles[best], profiles[c.file], p.policy)
	}
	return slices.DeleteFunc(claims, func(c claim) bool {
		if c.file == best || !areTwins(key, profiles[best], profiles[c.file], p.policy) {
			return false
		}
		reason := fmt.Sprintf("its twin %s takes the key %s", best.Path, key)
		if own := profiles[c.file]; image && own.DebugBytes == 0 && own.Symbols > profiles[best].Symbols {
			reason += "; to keep its symbol table, publish what objcopy --only-keep-debug or dsymutil makes of it"
		}
		p.outranked = append(p.outranked, outranked{c.file, reason})
		return true
	})
}
