// Package memtier is the cache's memory tier: small files in an LRU list, and the
// rule for which of them are worth their room.
package memtier

import (
	"hash/maphash"

	"github.com/symindex/symindex/internal/lru"
	"github.com/symindex/symindex/store"
)

const (
	// MaxFile is the size of the largest file that is kept in memory.
	MaxFile = 1 << 20

	entryOverhead = 400 // the entry, its list element and its share of the map

	// Once the tier is full, each file that is offered earns one credit, and taking
	// one in costs replacePrice. So a large working set cannot churn the tier.
	replacePrice = 32
	maxCredit    = 32 * replacePrice
)

// Cost returns the memory that an entry with size bytes of content takes.
func Cost(info *store.Info, size int64) int64 {
	return size + int64(len(info.Name)+len(info.Version)) + entryOverhead
}

// A Tier is the files in memory, by name. Only Fits is safe for concurrent use:
// the cache calls the rest under its lock.
type Tier struct {
	*lru.List[string, *File]
	demand demand
	credit int
}

// New returns a Tier of at most limit bytes, bookkeeping included.
func New(limit int64) *Tier {
	return &Tier{List: lru.New[string, *File](limit, nil), demand: demand{seed: maphash.MakeSeed()}, credit: maxCredit}
}

// CountRequest notes that a name was asked for, whether it is here or not.
func (t *Tier) CountRequest(name string) { t.demand.count(name) }

// Fits reports whether a file is small enough. It allows for the allocator's rounding.
func (t *Tier) Fits(info *store.Info) bool {
	return info.StoredSize <= MaxFile && Cost(info, info.StoredSize+info.StoredSize/4) <= t.Limit()
}

// Admit decides whether a file that is at hand on a disk is worth copying. It
// must have been asked for twice, and more often than the file that it would evict.
func (t *Tier) Admit(info *store.Info) bool {
	t.credit = min(t.credit+1, maxCredit)
	requests := t.demand.estimate(info.Name)
	if requests < 2 {
		return false
	}
	victim, found := t.Oldest()
	if !found || t.Used()+Cost(info, info.StoredSize) <= t.Limit() {
		return true
	}
	if t.credit < replacePrice || requests <= t.demand.estimate(victim)+1 {
		return false
	}
	t.credit -= replacePrice
	return true
}
